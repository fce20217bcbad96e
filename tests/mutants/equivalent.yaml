# The faults that no test can notice, or that leave every bound true, each with the reason.

- reason: >-
    `strict` only guards lengths that are equal by construction.
  mutants:
    - 'programs/compiler.py _in_whole_numbers: True => False'
    - 'programs/compiler.py _in_whole_numbers: True => False (2)'
    - 'programs/compiler.py _in_whole_numbers: _split(assignment.value), strict=True) => _split(assignment.value), )'
    - 'programs/compiler.py _in_whole_numbers: _split(initial), strict=True) => _split(initial), )'
    - 'programs/compiler.py compile_program: True => False'
    - 'programs/compiler.py compile_program: True => False (2)'
    - 'programs/compiler.py compile_program: known, strict=True) => known, )'
    - 'programs/compiler.py compile_program: known, strict=True) => known, ) (2)'
    - 'programs/distributions.py _interval_faults: True => False'
    - 'programs/distributions.py _interval_faults: high, strict=True) => high, )'
    - 'programs/distributions.py distributions: True => False'
    - 'programs/distributions.py distributions: zip(*ends, strict=True) => zip(*ends, )'
    - 'programs/initial.py initial_states: True => False'
    - 'programs/initial.py initial_states: states.T, strict=True) => states.T, )'
    - 'programs/rewards.py _Totals.add: True => False'
    - 'programs/rewards.py _Totals.add: amounts[example].fractions(), strict=True) => amounts[example].fractions(), )'
    - 'programs/rewards.py _outcomes: True => False'
    - 'programs/rewards.py _outcomes: made, strict=True) => made, )'
    - 'programs/terms.py Constants.terms_of: True => False'
    - 'programs/terms.py Constants.terms_of: zip(*exact, strict=True) => zip(*exact, )'
    - 'programs/terms.py Values.of: *parts, strict=True) => *parts, )'
    - 'programs/terms.py Values.of: True => False'
    - 'programs/terms.py Values.settle: True => False'
    - 'programs/terms.py Values.settle: found.high, strict=True) => found.high, )'
    - 'model/intervals.py tighten: 3, strict=True) => 3, )'
    - 'model/intervals.py tighten: True => False (2)'
    - 'model/intervals.py tighten: True => False (3)'
    - 'model/intervals.py tighten: True => False (4)'
    - 'model/intervals.py tighten: highs, strict=True) => highs, )'
    - 'model/intervals.py tighten: highs, strict=True) => highs, ) (2)'
    - 'model/intervals.py tighten_one: True => False'
    - 'model/intervals.py tighten_one: True => False (2)'
    - 'model/intervals.py tighten_one: True => False (3)'
    - 'model/intervals.py tighten_one: high, strict=True) => high, )'
    - 'model/intervals.py tighten_one: high, strict=True) => high, ) (2)'
    - 'model/intervals.py tighten_one: low, strict=True) => low, )'
    - 'product/folding.py fold: True => False (2)'
    - 'product/folding.py fold: True => False (3)'
    - 'product/folding.py fold: True => False (4)'
    - 'product/folding.py fold: tested, strict=True) => tested, )'
    - 'product/folding.py fold: tested, strict=True) => tested, ) (2)'
    - 'product/folding.py fold: zip(*finished, strict=True) => zip(*finished, )'
    - 'product/memory.py Memory.after_reading: True => False'
    - 'product/memory.py Memory.after_reading: edges, strict=True) => edges, )'
    - 'product/arrivals.py stacked: True => False'
    - 'product/arrivals.py stacked: zip(*parts, strict=True) => zip(*parts, )'
    - 'proof/enclosures.py _applied: True => False'
    - 'proof/enclosures.py _applied: True => False (2)'
    - 'proof/enclosures.py _applied: zip(*terms, strict=True) => zip(*terms, )'
    - 'proof/enclosures.py _applied: zip(*terms, strict=True) => zip(*terms, ) (2)'
    - 'proof/enclosures.py total: True => False'
    - 'proof/enclosures.py total: odd_one, strict=True) => odd_one, )'
    - 'proof/probability.py _require_winning: True => False'
    - 'proof/probability.py _require_winning: winning.ranks, strict=True) => winning.ranks, )'

- reason: >-
    A choice with no room keeps its lower limits either way. Leaving it out only saves time.
  mutants:
    - 'mdp/nature.py extreme_distribution: > low => >= low'
    - 'mdp/nature.py extreme_distribution: open_choices & (mdp.lengths == => (mdp.lengths =='

- reason: >-
    The last axis is NumPy's default.
  mutants:
    - 'mdp/nature.py extreme_distribution: kind="stable"), axis=1) => kind="stable"), )'

- reason: >-
    Ties may come in any order. Entries of equal worth give the same mean, no key is looked up twice, and SciPy
    sorts each row again.
  mutants:
    - 'mdp/nature.py extreme_distribution: worth[entries], kind="stable") => worth[entries], )'
    - 'product/binding.py _choices: np.argsort(keys, kind="stable") => np.argsort(keys, )'
    - 'product/mode_graph.py _graph: np.argsort(source, kind="stable") => np.argsort(source, )'

- reason: >-
    The value is a placeholder. It is overwritten or masked before anything reads it.
  mutants:
    - 'programs/bytecode.py Assembler.__init__: 0.0 => 1.0'
    - 'programs/bytecode.py Assembler._write: 0 => 1'
    - 'programs/bytecode.py Assembler._write: 0 => 1 (3)'
    - 'programs/bytecode.py Assembler._write: 0 => 1 (4)'
    - 'programs/compiler.py compile_program: 0 => 1'
    - 'programs/compiler.py compile_program: 0 => 1 (2)'
    - 'programs/compiler.py compile_program: False => True'
    - 'programs/compiler.py compile_program: np.zeros => np.ones'
    - 'programs/distributions.py distributions: 1 => 2 (2)'
    - 'programs/exact.py Quotients.floats: 1 => 2'
    - 'programs/exact.py _shortest_decimals: 0 => 1'
    - 'programs/exact.py exact_values: 0 => 1'
    - 'programs/exact.py parameters: 0 => 1'
    - 'programs/exact.py parameters: part.place, type=INT) => part.place, )'
    - 'programs/expansion.py _add_successors: 0 => 1 (6)'
    - 'programs/expansion.py _end_state: 0 => 1'
    - 'programs/expansion.py _expand_state: 0 => 1 (8)'
    - 'programs/expansion.py _number: 0 => 1 (4)'
    - 'programs/expansion.py _weigh: 0 => 1 (2)'
    - 'programs/explorer.py _Search.__init__: np.zeros => np.ones (2)'
    - 'programs/explorer.py _Search.__init__: np.zeros => np.ones (4)'
    - 'programs/explorer.py _Search.__init__: np.zeros => np.ones (5)'
    - 'programs/explorer.py _Search.__init__: np.zeros => np.ones (7)'
    - 'programs/explorer.py _Search.__init__: np.zeros => np.ones (8)'
    - 'programs/explorer.py _empty_table: np.zeros => np.ones'
    - 'programs/explorer.py _with_room: np.zeros => np.ones'
    - 'programs/guards.py compile_guards: np.zeros => np.ones'
    - 'programs/initial.py initial_states: np.zeros => np.ones'
    - 'programs/rewards.py _Amounts.at: np.zeros => np.ones'
    - 'programs/terms.py Values.of: np.ones => np.zeros'
    - 'proof/horizon.py _Induction.through: np.zeros => np.ones (2)'
    - 'model/intervals.py clopper_pearson: 0 => 1 (3)'
    - 'model/intervals.py clopper_pearson: 1 => 2 (11)'
    - 'model/intervals.py clopper_pearson: 1 => 2 (13)'
    - 'model/intervals.py tighten: 0 => 1'
    - 'model/intervals.py tighten: np.ones => np.zeros'
    - 'model/intervals.py tighten: np.zeros => np.ones'
    - 'model/intervals.py tighten_one: 1 => 2 (5)'
    - 'product/memory.py Memory.after_reading: 2 => 3'
    - 'product/modes.py _Numbering.modes: 0 => 1'
    - 'product/modes.py _Numbering.modes: < 0 => <= 0'
    - 'product/modes.py explore_modes: 1 => 2'
    - 'product/modes.py _Explorer.__init__: np.zeros(1, dtype=int) => np.zeros(1, )'
    - 'product/product.py Product._motion_numbers: 1 => 2'
    - 'product/building.py _tables: 1 => 2'
    - 'product/building.py _tables: 1 => 2 (2)'
    - 'product/building.py _tables: 1 => 2 (3)'
    - 'product/building.py _tables: np.zeros => np.ones'
    - 'product/transitions.py find_components: 0 => 1 (3)'

- reason: >-
    Either way the limit lies outside the true one, by the margin for the library's error.
  mutants:
    - 'model/intervals.py clopper_pearson: 0), lambda end: Fraction(repr(end))) => 0), )'
    - 'model/intervals.py clopper_pearson: < _SMALLEST_SHORT_LIMIT => <= _SMALLEST_SHORT_LIMIT'
    - 'model/intervals.py clopper_pearson: < trials => <= trials'

- reason: >-
    Limits whose common denominator is that very number are already multiples of its inverse.
  mutants:
    - 'model/intervals.py tighten_one: > denominator => >= denominator'

- reason: >-
    It only moves the size at which Python's integers take over, within what 64 bits hold. The numbers are the same.
  mutants:
    - 'model/intervals.py whole_shares: 2 => 3'
    - 'model/intervals.py whole_shares: < _LARGEST_TOTAL => <= _LARGEST_TOTAL'
    - 'model/intervals.py whole_shares: _LARGEST_TOTAL // int(lengths.max()) => _LARGEST_TOTAL / int(lengths.max())'
    - 'model/intervals.py whole_shares: if has_common_denominator(high, _LARGEST_TOTAL // int(lengths.max()) * => if (has_common_denominator(high, _LARGEST_TOTAL // int(lengths.max())'

- reason: >-
    The two branches are still equal copies at that point.
  mutants:
    - 'product/folding.py fold: 0 => 1 (6)'

- reason: >-
    NumPy takes any negative length as the one to work out.
  mutants:
    - 'programs/bytecode.py Assembler.instructions: 1 => 2 (2)'
    - 'programs/compiler.py _slots: 1 => 2'
    - 'programs/explorer.py _Search.words: 1 => 2'
    - 'programs/guards.py compile_guards: 1 => 2 (6)'
    - 'programs/packing.py Packing.__init__: 1 => 2 (4)'
    - 'programs/terms.py parts_of: 1 => 2'
    - 'product/folding.py fold: 1 => 2 (7)'

- reason: >-
    There is always at least one diagram.
  mutants:
    - 'product/folding.py fold: tested.min(axis=0, initial=end) => tested.min(axis=0, )'

- reason: >-
    NumPy chooses a type that holds the same values. The array is temporary, or is converted before it is kept.
  mutants:
    - 'product/folding.py fold: end, dtype=np.int32) => end, )'
    - 'product/loop.py planned_states: planned.mdp.start, dtype=np.int32) => planned.mdp.start, )'
    - 'product/memory.py distinct_rows: np.zeros(len(states), dtype=int) => np.zeros(len(states), )'
    - 'product/arrivals.py with_nature: np.ones(rows, dtype=plain.probability.dtype) => np.ones(rows, )'
    - 'product/modes.py _Explorer.__init__: np.zeros(len(environment.motion.choice_action), dtype=np.int32) => np.zeros(len(environment.motion.choice_action), )'
    - 'product/mode_graph.py _graph: np.ones(len(order), dtype=bool) => np.ones(len(order), )'
    - 'product/building.py _tables: False => True'
    - 'product/building.py _tables: modes.arrivals.mode.astype(np.int32, copy=False) => modes.arrivals.mode.astype(np.int32, )'
    - 'product/building.py build_product: cuts, dtype=np.int64) => cuts, )'
    - 'product/building.py build_product: cuts, dtype=choices.dtype) => cuts, )'
    - 'product/building.py build_product: start, dtype=np.int32) => start, )'
    - 'proof/costs.py prove_rate_at_least: np.zeros(mdp.states, dtype=bool) => np.zeros(mdp.states, )'
    - 'proof/enclosures.py Enclosure.of_fraction: np.array([value], dtype=object) => np.array([value], )'
    - 'proof/storage.py _read: pairs], dtype=object) => pairs], )'

- reason: >-
    The column is constant, so its value tells no rows apart.
  mutants:
    - 'product/memory.py distinct_rows: np.zeros => np.ones'

- reason: >-
    A whole number exceeds a quotient just when it exceeds that quotient's whole part.
  mutants:
    - 'product/memory.py Memory.counting: _MOST_COUNTED_CELLS // cells => _MOST_COUNTED_CELLS / cells'

- reason: >-
    A row with no verdict goes on in any case.
  mutants:
    - 'product/modes.py _Numbering.modes: > 0 => >= 0'

- reason: >-
    Every arrival has more roundings than that.
  mutants:
    - 'product/modes.py explore_modes: 0 => 1'

- reason: >-
    The least float is the next after 0 towards any positive number.
  mutants:
    - 'product/product.py Product._motion_numbers: 1 => 2 (2)'

- reason: >-
    The first piece always begins a layer.
  mutants:
    - 'product/building.py _cuts: False => True'

- reason: >-
    SciPy's search takes each stored entry for an edge, whatever its value.
  mutants:
    - 'product/mode_graph.py _graph: np.ones => np.zeros'

- reason: >-
    Only the order of the components' numbers is used.
  mutants:
    - 'product/transitions.py find_components: 1 => 2 (4)'

- reason: >-
    It is a short cut for a layer in which every entry descends anyway.
  mutants:
    - 'proof/bellman.py descending: if layer.is_flat else => if (layer.is_flat) and False else'

- reason: >-
    Any finite stand-in is below an infinite cost, so a lower bound stays true. An upper bound never reads one.
  mutants:
    - 'proof/costs.py _finite_part: 0 => 1'
    - 'proof/costs.py _finite_part: 0 => 1 (2)'

- reason: >-
    A state that is trapped can go to an infinite value, so it passes this test too.
  mutants:
    - 'proof/costs.py prove_cost_at_least: (checked & finite) => (checked)'

- reason: >-
    A class is named by one of its states, and states 0 and 1 are in no class.
  mutants:
    - 'proof/costs.py prove_rate_at_least: 0 => 1 (2)'
    - 'proof/costs.py prove_rate_at_least: 0 => 1 (3)'
    - 'proof/costs.py prove_rate_at_least: 0 => 1 (7)'
    - 'proof/costs.py prove_rate_at_least: >= 0 => > 0'
    - 'proof/costs.py prove_rate_at_least: >= 0 => > 0 (2)'
    - 'proof/costs.py prove_rate_at_least: >= 0 => > 0 (3)'

- reason: >-
    Both ends have the same type and length.
  mutants:
    - 'proof/enclosures.py Enclosure.is_boolean: self.lower => self.upper'
    - 'proof/enclosures.py Enclosure.is_exact: self.lower => self.upper'
    - 'proof/enclosures.py total: terms.lower => terms.upper'
    - 'proof/enclosures.py total: terms.lower => terms.upper (2)'

- reason: >-
    NumPy takes a third argument of `minimum` or `maximum` as the place for the result.
  mutants:
    - 'proof/enclosures.py _conditional: 2 => 3'
    - 'proof/enclosures.py _conditional: 2 => 3 (2)'

- reason: >-
    The logarithm of 1 is +0, and a lower bound keeps that sign, so it stays 0.
  mutants:
    - 'proof/enclosures.py _logarithm: _is_extreme(term.lower) | (term.lower == 1) => (_is_extreme(term.lower))'

- reason: >-
    All states have the one label, whichever it is.
  mutants:
    - 'proof/probability.py prove_upper: 0 => 1'

- reason: >-
    The number is past the largest float, so it is nowhere near 0 or 1.
  mutants:
    - 'proof/rounding.py nearest_float: 0 => 1'
    - 'proof/rounding.py nearest_float: < 0 => <= 0'

- reason: >-
    It changes how the archive is packed, and not what is read from it. No array that is written holds objects, and
    NumPy refuses pickles by default. Zip64 matters only past 2 GiB.
  mutants:
    - 'proof/storage.py _read: np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allo => np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), )'
    - 'proof/storage.py dumps: "w", force_zip64=True) => "w", )'
    - 'proof/storage.py dumps: 1 => 2'
    - 'proof/storage.py dumps: False => True'
    - 'proof/storage.py dumps: True => False'
    - 'proof/storage.py dumps: array, allow_pickle=False) => array, )'
    - 'proof/storage.py dumps: zipfile.ZIP_DEFLATED, compresslevel=1) => zipfile.ZIP_DEFLATED, )'

- reason: >-
    It leaves more room than is needed, or takes away only room that was spare.
  mutants:
    - 'product/building.py _searched: 1 => 2'
    - 'product/building.py _searched: 1 => 2 (2)'
    - 'product/building.py _searched: 4 => 5'
    - 'programs/expansion.py _add_successors: 1 => 2 (4)'
    - 'programs/expansion.py _end_state: 1 => 2 (5)'
    - 'programs/expansion.py _merge: 1 => 2 (3)'
    - 'programs/expansion.py _number: > room => >= room'
    - 'programs/expansion.py _pick_commands: 1 => 2'
    - 'programs/expansion.py _weigh: 1 => 2 (2)'
    - 'programs/expansion.py _weigh: end - first => end + first'
    - 'programs/explorer.py _Search.__init__: (participants + 1) => (participants) (2)'
    - 'programs/explorer.py _Search.__init__: 0 => 1 (2)'
    - 'programs/explorer.py _Search.__init__: 0 => 1 (4)'
    - 'programs/explorer.py _Search.__init__: 1 => 2'
    - 'programs/explorer.py _Search.__init__: 1 => 2 (2)'
    - 'programs/explorer.py _Search.__init__: 1 => 2 (3)'
    - 'programs/explorer.py _Search.__init__: 1 => 2 (4)'
    - 'programs/explorer.py _Search.__init__: 1 => 2 (5)'
    - 'programs/explorer.py _Search.__init__: 1 => 2 (6)'
    - 'programs/explorer.py _Search._make_room: 1 => 2'
    - 'programs/explorer.py _Search._make_room: 1 => 2 (2)'
    - 'programs/explorer.py _Search._make_room: 2 => 3 (3)'
    - 'programs/explorer.py _Search._make_room: 2 => 3 (4)'
    - 'programs/explorer.py _empty_table: (reserved + rows) => (reserved - rows)'
    - 'programs/explorer.py _empty_table: 1 => 2'
    - 'programs/explorer.py _empty_table: 2 => 3'
    - 'programs/packing.py Packing.__init__: 0 => 1 (2)'
    - 'programs/packing.py Packing.__init__: 0 => 1 (3)'
    - 'programs/packing.py Packing.__init__: 1 => 2'
    - 'programs/packing.py Packing.__init__: 1 => 2 (6)'
    - 'programs/packing.py Packing.__init__: > WORD_BITS => >= WORD_BITS'
    - 'proof/horizon.py _Induction.through: 1 => 2'
    - 'proof/horizon.py _Induction.through: 1 => 2 (4)'
    - 'proof/horizon.py _Induction.through: 1 => 2 (5)'
    - 'proof/horizon.py _Induction.through: 2 => 3'

- reason: >-
    It is a short cut. The long way gives the same.
  mutants:
    - 'programs/compiler.py _carriers: if transients else => if (transients) or True else'
    - 'programs/compiler.py _matters_to_rewards: if is_ordered else => if (is_ordered) or True else'
    - 'programs/compiler.py _matters_to_rewards: transients and assigned => transients or assigned'
    - 'programs/compiler.py compile_program: != first_level => == first_level'
    - 'programs/compiler.py compile_program: if each.level == first_level else => if (each.level == first_level) and False else'
    - 'programs/compiler.py compile_program: if terms else => if (terms) and False else'
    - 'programs/expansion.py _add_successors: > 1 => >= 1'
    - 'programs/expansion.py _add_successors: if term == ONE else => if (term == ONE) and False else'
    - 'programs/expansion.py _assign_later_levels: >= code.variables => > code.variables'
    - 'programs/expansion.py _assign_later_levels: level and not => level or not'
    - 'programs/expansion.py _end_state: > 1 => >= 1'
    - 'programs/expansion.py _end_state: > 1 => >= 1 (2)'
    - 'programs/expansion.py _end_state: entry - row => entry + row'
    - 'programs/expansion.py _expand_state: > 1 => >= 1'
    - 'programs/expansion.py _expand_state: entry - began => entry + began'
    - 'programs/expansion.py _expand_state: if entry - began > 1 else => if (entry - began > 1) or True else'
    - 'programs/initial.py initial_states: 2 => 3 (4)'
    - 'programs/initial.py initial_states: if at < number else => if (at < number) and False else'
    - 'programs/rewards.py _expected: -math.inf => +math.inf'
    - 'programs/rewards.py reward_structure: > len(states) => >= len(states)'
    - 'programs/terms.py Constants.terms_of: 0 => 1'
    - 'programs/terms.py Constants.terms_of: <= 1 => < 1'
    - 'programs/terms.py Constants.terms_of: <= 1 => < 1 (2)'
    - 'programs/terms.py Constants.terms_of: <= high => < high'
    - 'programs/terms.py Constants.terms_of: <= low => < low'
    - 'programs/terms.py Constants.terms_of: <= sum(highs) => < sum(highs)'
    - 'programs/terms.py Constants.terms_of: if is_plain else => if (is_plain) and False else'
    - 'programs/terms.py Values.of: np.zeros => np.ones'
    - 'proof/horizon.py _Induction.through: if use.min() == 0 else => if (use.min() == 0) or True else'
    - 'proof/horizon.py _Induction.through: if wanted is None or not use.min() else => if (wanted is None or not use.min()) or True else'
    - 'proof/horizon.py _Induction.through: stage.budget - first => stage.budget + first'
    - 'proof/horizon.py prove_within_budget: enumerate(stages, 1) => enumerate(stages, )'
    - 'proof/horizon.py prove_within_budget: if number == len(stages) else => if (number == len(stages)) and False else'

- reason: >-
    It only changes the first guess at which probabilities are 0. Fractions check that guess, and a wrong one
    starts the search again.
  mutants:
    - 'programs/compiler.py _noise: == DOUBLE => != DOUBLE'
    - 'programs/compiler.py _noise: DOUBLE and part.operator => DOUBLE or part.operator'
    - 'programs/compiler.py _noise: in => not in'
    - 'programs/compiler.py compile_program: 0.0 => 1.0'
    - 'programs/compiler.py compile_program: if each.operands else => if (each.operands) and False else'
    - 'programs/compiler.py compile_program: if each.operands else => if (each.operands) or True else'
    - 'programs/expansion.py _weigh: > commands.noise[branch] => >= commands.noise[branch]'
    - 'programs/explorer.py explore: False => True'

- reason: >-
    NumPy chooses a type that holds the same values.
  mutants:
    - 'programs/bytecode.py Assembler.instructions: -1, dtype=np.int32) => -1, )'
    - 'programs/bytecode.py Assembler.instructions: np.array(code, dtype=np.uint32) => np.array(code, )'
    - 'programs/compiler.py _slots: np.array(rows, dtype=np.int64) => np.array(rows, )'
    - 'programs/compiler.py compile_program: commands], bool) => commands], )'
    - 'programs/compiler.py compile_program: known], dtype=bool) => known], )'
    - 'programs/compiler.py compile_program: uppers], dtype=float) => uppers], )'
    - 'programs/distributions.py distributions: np.zeros(count, dtype=bool) => np.zeros(count, )'
    - 'programs/explorer.py _Search.__init__: np.array(compiled.registers, dtype=float) => np.array(compiled.registers, )'
    - 'programs/guards.py compile_guards: -1, dtype=np.int64) => -1, )'
    - 'programs/guards.py compile_guards: np.array(counts, dtype=np.int64) => np.array(counts, )'
    - 'programs/guards.py compile_guards: np.array(rest, dtype=np.int64) => np.array(rest, )'
    - 'programs/guards.py compile_guards: np.array(tests, dtype=np.int64) => np.array(tests, )'
    - 'programs/initial.py initial_states: 0 => 1'
    - 'programs/initial.py initial_states: <= LARGEST_INT => < LARGEST_INT'
    - 'programs/initial.py initial_states: if each.type == BOOL else => if (each.type == BOOL) and False else'
    - 'programs/initial.py initial_states: if np.abs(ranges).max(initial=0) <= LARGEST_INT else => if (np.abs(ranges).max(initial=0) <= LARGEST_INT) and False else'
    - 'programs/initial.py initial_states: variables], dtype=np.int64) => variables], )'
    - 'programs/packing.py Packing.__init__: np.array(rows, dtype=np.int64) => np.array(rows, )'
    - 'programs/packing.py Packing._column: 1 => 2'
    - 'programs/rewards.py _Amounts.at: np.zeros(len(states), dtype=np.int8) => np.zeros(len(states), )'
    - 'programs/rewards.py _Totals.add: sums], dtype=np.int32) => sums], )'
    - 'programs/terms.py Values.of: np.cumsum(is_used, dtype=np.int32) => np.cumsum(is_used, )'
    - 'programs/terms.py Values.settle: np.array(ends, dtype=object) => np.array(ends, )'
    - 'proof/horizon.py _Induction.through: _STATUS), dtype=np.int64) => _STATUS), )'
    - 'proof/horizon.py _Induction.through: np.ones(mdp.choices, dtype=np.int32) => np.ones(mdp.choices, )'
    - 'proof/horizon.py _Induction.through: np.zeros(0, dtype=table.dtype) => np.zeros(0, )'
    - 'proof/horizon.py _Induction.through: np.zeros(mdp.states, np.int32) => np.zeros(mdp.states, )'

- reason: >-
    The margin grows, so every bound stays true.
  mutants:
    - 'programs/distributions.py distributions: 2 => 3'
    - 'programs/exact.py exact_values: 1 => 2 (2)'
    - 'programs/exact.py exact_values: 1 => 2 (3)'
    - 'proof/horizon.py _Induction.floored: < self.floor => <= self.floor'
    - 'proof/horizon.py _Induction.through: np.zeros => np.ones'
    - 'proof/horizon.py _back_up: < floor => <= floor'
    - 'proof/horizon.py _longest_way: 1 => 2 (2)'

- reason: >-
    It only changes how much is done at a time, or when machine code is loaded.
  mutants:
    - 'product/product.py Product.mdp: if self.for_value else => if (self.for_value) and False else'
    - 'product/building.py build_product: LAYER_STATES * (_WIDER_FOR_VALUE => LAYER_STATES / (_WIDER_FOR_VALUE'
    - 'product/building.py build_product: if for_value else => if (for_value) and False else'
    - 'programs/expansion.py expand: if code.is_chain else => if (code.is_chain) and False else'
    - 'programs/expansion.py expand: if code.is_chain else => if (code.is_chain) or True else'
    - 'programs/explorer.py _Search.__init__: expect_transitions(len(initial)) => pass'
    - 'programs/explorer.py _Search.run: < _LOOK_SECONDS => <= _LOOK_SECONDS'
    - 'programs/explorer.py _Search.run: < self.states => <= self.states (2)'
    - 'programs/explorer.py _Search.run: expect_transitions(self.entries) => pass'
    - 'programs/explorer.py _Search.run: use_kept_code() => pass'
    - 'proof/horizon.py _Induction.through: != object => == object'
    - 'proof/horizon.py _Induction.through: 0 => 1 (6)'
    - 'proof/horizon.py _Induction.through: 1 => 2 (10)'
    - 'proof/horizon.py _Induction.through: 1 => 2 (11)'
    - 'proof/horizon.py _Induction.through: 2 => 3 (2)'
    - 'proof/horizon.py _Induction.through: > _ENTRIES_AT_A_TIME => >= _ENTRIES_AT_A_TIME'
    - 'proof/horizon.py _Induction.through: if half else => if (half) or True else'
    - 'proof/horizon.py _Induction.through: if table.dtype != object else => if (table.dtype != object) and False else'
    - 'proof/horizon.py _Induction.through: if table.dtype != object else => if (table.dtype != object) or True else'

- reason: >-
    It moves the length from which a power is rounded, and the rounding is then allowed for.
  mutants:
    - 'programs/exact.py _power: > MOST_BITS => >= MOST_BITS'
    - 'programs/exact.py _power: base.bottom.max => base.bottom.min'
    - 'programs/exact.py _power: np.abs(base.top).max => np.abs(base.top).min'
    - 'programs/exact.py _power: np.abs(times).max => np.abs(times).min'

- reason: >-
    Both sides give the same where the two are equal. At most the sign of a zero differs.
  mutants:
    - 'programs/distributions.py distributions: 0 => 1 (2)'
    - 'programs/distributions.py distributions: < 0 => <= 0'
    - 'programs/exact.py Quotients.inverse: 0 => 1'
    - 'programs/exact.py Quotients.inverse: < 0 => <= 0'
    - 'programs/exact.py _power: 0 => 1 (3)'
    - 'programs/exact.py _power: < 0 => <= 0'
    - 'programs/expansion.py _arithmetic: < right => <= right'
    - 'programs/expansion.py _arithmetic: > right => >= right'
    - 'programs/expansion.py _list_enabled: < low[test] => <= low[test]'
    - 'programs/expansion.py _list_enabled: > high[test] => >= high[test]'
    - 'programs/expansion.py _weigh: < _LARGEST_WHOLE => <= _LARGEST_WHOLE'
    - 'programs/rewards.py _Amounts.at: < LARGEST_WHOLE => <= LARGEST_WHOLE'
    - 'programs/rewards.py _Amounts.at: > 0 => >= 0'
    - 'proof/horizon.py _back_up: <= left => < left'
    - 'proof/horizon.py _back_up: > best => >= best'

- reason: >-
    Any negative number marks "none", and any other than 0 marks "yes".
  mutants:
    - 'programs/bytecode.py Assembler.instructions: 1 => 2'
    - 'programs/expansion.py _value: 1 => 2'
    - 'programs/expansion.py _value: 1 => 2 (2)'
    - 'proof/horizon.py _back_up: 1 => 2 (7)'
    - 'proof/horizon.py _back_up: 1.0 => 2.0'
    - 'proof/horizon.py _longest_way: 1 => 2'

- reason: >-
    The loop raises in its first turn, or the least of the faults is the one that is told.
  mutants:
    - 'programs/explorer.py _Search._settle: 1 => 2'
    - 'programs/rewards.py _Amounts.at: 1 => 2'
    - 'programs/rewards.py _Amounts.at: 1 => 2 (2)'

- reason: >-
    Any hash will do, since the rows themselves are compared.
  mutants:
    - 'programs/expansion.py _number: (mixed ^ key[at + word]) * _MIXER & _ALL_BITS => ((mixed ^ key[at + word]) * _MIXER)'
    - 'programs/expansion.py _number: 0 => 1'
    - 'programs/expansion.py _number: 29 => 30'
    - 'programs/expansion.py _number: 32 => 33'
    - 'programs/expansion.py _number: _MIXER & _ALL_BITS => _MIXER | _ALL_BITS'
    - 'programs/expansion.py _number: at + word => (at)'
    - 'programs/expansion.py _number: mixed >> 29 => mixed << 29'
    - 'programs/expansion.py _number: mixed ^= mixed => mixed &= mixed'
    - 'programs/expansion.py _number: mixed ^= mixed => mixed = mixed'

- reason: >-
    It changes only how much of a long name a message shows, or whether a sum that was rescaled by some roundings
    gets a notice.
  mutants:
    - 'programs/distributions.py distributions: (roundings + len(low)) => (len(low))'
    - 'programs/distributions.py distributions: > (roundings => >= (roundings'
    - 'programs/explorer.py _Search._name: 400 => 401'
    - 'programs/explorer.py _Search._name: 0), 400) => 0), )'

- reason: >-
    It moves a tolerance or a limit by a rounding, or within the room that the limit leaves.
  mutants:
    - 'programs/distributions.py distributions: > slack => >= slack'
    - 'programs/explorer.py _Search._check_size: len(self.found.target) // _MOST_SPARE_ROOM => len(self.found.target) / _MOST_SPARE_ROOM'
    - 'proof/horizon.py prove_within_budget: 1 => 2'
    - 'proof/horizon.py prove_within_budget: 1 => 2 (5)'
    - 'proof/horizon.py prove_within_budget: < 1 => <= 1'
    - 'proof/horizon.py prove_within_budget: < 1 => <= 1 (2)'
    - 'proof/horizon.py prove_within_budget: <= _MOST_ERROR => < _MOST_ERROR'
    - 'proof/horizon.py prove_within_budget: >= LEAST_PROBABILITY => > LEAST_PROBABILITY'

- reason: >-
    Epochs need only differ from each other and from 0.
  mutants:
    - 'programs/expansion.py _unpack: 1 => 2'
    - 'programs/expansion.py _unpack: work.status[EPOCH] += 1 => work.status[EPOCH] -= 1'

- reason: >-
    It only decides which expressions are written out and which are called, or writes a routine twice.
  mutants:
    - 'programs/bytecode.py Assembler.__init__: 1 => 2'
    - 'programs/bytecode.py Assembler._operand: > _LARGEST_INLINED => >= _LARGEST_INLINED'
    - 'programs/bytecode.py Assembler.applied: 1 + sum(self.nodes[operand].size => 1 - sum(self.nodes[operand].size'
    - 'programs/bytecode.py Assembler.applied: 1 + sum(self.nodes[operand].size for operand in operands) => (1)'
    - 'programs/bytecode.py Assembler.applied: 1 + sum(self.nodes[operand].size for operand in operands) => (sum(self.nodes[operand].size for operand in operands))'
    - 'programs/bytecode.py Assembler.applied: 1 => 2 (5)'
    - 'programs/bytecode.py Assembler.instructions: 0 => 1'
    - 'programs/bytecode.py Assembler.instructions: < 0 => <= 0'
    - 'programs/bytecode.py Assembler.register: 1 => 2'
    - 'programs/bytecode.py Assembler.register: 1 => 2 (2)'

- reason: >-
    It only decides which conditions go into tables, how wide those are, and in what order they are read.
    What is in no table is computed.
  mutants:
    - 'programs/bytecode.py Assembler.applied: > 1 => >= 1'
    - 'programs/bytecode.py Assembler.applied: if len(read) > 1 else => if (len(read) > 1) or True else'
    - 'programs/guards.py _Window.last: len(self.holds) - 1 => len(self.holds) + 1'
    - 'programs/guards.py _window: 1 => 2'
    - 'programs/guards.py _window: 1 => 2 (2)'
    - 'programs/guards.py _window: 1 => 2 (3)'
    - 'programs/guards.py _window: >= _WIDEST_TABLE => > _WIDEST_TABLE'
    - 'programs/guards.py _window: if variable.type == BOOL else => if (variable.type == BOOL) and False else'
    - 'programs/guards.py _window: in => not in'
    - 'programs/guards.py _window: last - first => last + first'
    - 'programs/guards.py compile_guards: -sum(map(int.bit_count, item[1].values())) => +sum(map(int.bit_count, item[1].values()))'
    - 'programs/guards.py compile_guards: 0 => 1 (4)'
    - 'programs/guards.py compile_guards: < _WIDEST_TABLE => <= _WIDEST_TABLE'
    - 'programs/guards.py compile_guards: >= 0 => > 0'
    - 'programs/guards.py compile_guards: high - low => high + low'
    - 'programs/guards.py compile_guards: sorted(users.items(), key=lambda item: -sum(map(int.bit_count, item[1] => sorted(users.items(), )'
    - 'programs/guards.py compile_guards: tabled.update(bits) => pass'

- reason: >-
    Shell sort is right with any gaps that end in 1, and equal targets are summed in any order.
  mutants:
    - 'programs/expansion.py _merge: 12 => 13'
    - 'programs/expansion.py _merge: 3 => 4'
    - 'programs/expansion.py _merge: > 12 => >= 12'
    - 'programs/expansion.py _merge: > own => >= own'
    - 'programs/expansion.py _merge: end - first => end + first'
    - 'programs/expansion.py _merge: first + gap => (first)'
    - 'programs/expansion.py _merge: first + gap => (gap)'
    - 'programs/expansion.py _merge: if end - first > 12 else => if (end - first > 12) and False else'
    - 'programs/expansion.py _merge: if end - first > 12 else => if (end - first > 12) or True else'

- reason: >-
    Adding 0 only widens a type, so that Numba compiles a subroutine once.
  mutants:
    - 'programs/expansion.py _end_state: found.probability[at] + 0 => (found.probability[at])'
    - 'programs/expansion.py _end_state: found.probability[at] + 0 => found.probability[at] - 0'
    - 'programs/expansion.py _expand_state: found.entry_start[state if code.is_chain else move] + 0 => (found.entry_start[state if code.is_chain else move])'
    - 'programs/expansion.py _expand_state: found.move_start[state] + 0 => (found.move_start[state])'
    - 'programs/expansion.py _expand_state: found.move_start[state] + 0 => found.move_start[state] - 0'
    - 'programs/expansion.py _expand_state: move] + 0 => move] - 0'
    - 'programs/expansion.py _merge: probability[entry] + 0 => (probability[entry])'
    - 'programs/expansion.py _merge: probability[entry] + 0 => probability[entry] - 0'
    - 'programs/expansion.py _merge: probability[last] + 0 => (probability[last])'
    - 'programs/expansion.py _merge: probability[last] + 0 => probability[last] - 0'

- reason: >-
    It is the same for every input that gets here: constants are equal in all states, and the odometer is set again
    before it turns.
  mutants:
    - 'programs/distributions.py distributions: wrong.any => wrong.all'
    - 'programs/expansion.py _expand_state: 1 => 2 (5)'
    - 'programs/expansion.py _expand_state: participants - 1 => participants + 1'

- reason: >-
    The rounds end a little sooner or later, but only once every row that the next one reads is the same.
  mutants:
    - 'proof/horizon.py _Induction.through: >= kept => > kept'
    - 'proof/horizon.py _back_up: 1 => 2 (8)'
    - 'proof/horizon.py _back_up: < kept => <= kept'
    - 'proof/horizon.py _back_up: before * states + state => (state)'
    - 'proof/horizon.py _back_up: left + 1 => (left)'

- reason: >-
    There are no intervals here, so nature has no choice.
  mutants:
    - 'proof/long_run.py prove_gains: Direction.MINIMISE => Direction.MAXIMISE'

- reason: >-
    Only the start's mode, whose cells are cleared afterwards, and modes that recur lead to mode 0.
  mutants:
    - 'product/pruning.py _mark_hopeless: 0 => 1'
    - 'product/pruning.py _mark_hopeless: 0 => 1 (2)'
    - 'product/pruning.py _mark_hopeless: >= 0 => > 0'
    - 'product/pruning.py _mark_hopeless: >= 0 => > 0 (2)'
    - 'product/pruning.py _mark_hopeless: >= true_modes => > true_modes'

- reason: >-
    It is a short cut past a mode in which the sweep would find the same.
  mutants:
    - 'product/pruning.py _mark_hopeless: False => True'
    - 'product/pruning.py _mark_hopeless: False => True (2)'
    - 'product/pruning.py _mark_hopeless: if possible else => if (possible) or True else'
    - 'product/pruning.py _mark_reached: 0 => 1'
    - 'product/pruning.py _mark_reached: if entered[first_mode] else => if (entered[first_mode]) or True else'
    - 'proof/probability.py prove_upper: not values.is_exact => values.is_exact'
