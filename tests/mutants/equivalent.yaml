# The faults that no test can notice, or that leave every bound true, each with the reason.

- reason: >-
    `strict` only guards lengths that are equal by construction.
  mutants:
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
    - 'product/modes.py _stacked: True => False'
    - 'product/modes.py _stacked: zip(*parts, strict=True) => zip(*parts, )'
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
    - 'product/binding.py bind: np.argsort(keys, kind="stable") => np.argsort(keys, )'
    - 'product/product.py _mode_ranks: np.argsort(source, kind="stable") => np.argsort(source, )'

- reason: >-
    The value is a placeholder. It is overwritten or masked before anything reads it.
  mutants:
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
    - 'product/modes.py explore_modes: np.zeros => np.ones'
    - 'product/modes.py explore_modes: np.zeros(1, dtype=int) => np.zeros(1, )'
    - 'product/product.py Product._motion_numbers: 1 => 2'
    - 'product/product.py _tables: 1 => 2'
    - 'product/product.py _tables: 1 => 2 (2)'
    - 'product/product.py _tables: 1 => 2 (3)'
    - 'product/product.py _tables: np.zeros => np.ones'
    - 'product/transitions.py find_components: 0 => 1'
    - 'product/transitions.py find_components: 0 => 1 (2)'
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
    It only changes how much is done at a time, or does some of it twice.
  mutants:
    - 'product/binding.py bind: 1 => 2'
    - 'product/binding.py bind: len(tables), rows) => len(tables), )'

- reason: >-
    The two branches are still equal copies at that point.
  mutants:
    - 'product/folding.py fold: 0 => 1 (6)'

- reason: >-
    NumPy takes any negative length as the one to work out.
  mutants:
    - 'product/folding.py fold: 1 => 2 (7)'
    - 'product/modes.py explore_modes: 1 => 2 (3)'
    - 'product/product.py _expected_transitions: 1 => 2'
    - 'product/product.py build_product: 1 => 2 (2)'

- reason: >-
    There is always at least one diagram.
  mutants:
    - 'product/folding.py fold: tested.min(axis=0, initial=end) => tested.min(axis=0, )'

- reason: >-
    NumPy chooses a type that holds the same values. The array is temporary, or is converted before it is kept.
  mutants:
    - 'product/folding.py fold: end, dtype=np.int32) => end, )'
    - 'product/loop.py loop_product: len(modes.kind)), dtype=bool) => len(modes.kind)), )'
    - 'product/loop.py planned_states: planned.mdp.start, dtype=np.int32) => planned.mdp.start, )'
    - 'product/memory.py distinct_rows: np.zeros(len(states), dtype=int) => np.zeros(len(states), )'
    - 'product/modes.py Modes.find: states[example].tolist())], dtype=np.int64) => states[example].tolist())], )'
    - 'product/modes.py _with_nature: np.ones(rows, dtype=plain.probability.dtype) => np.ones(rows, )'
    - 'product/modes.py explore_modes: len(example))], dtype=np.int32) => len(example))], )'
    - 'product/modes.py explore_modes: np.zeros(len(environment.motion.choice_action), dtype=np.int32) => np.zeros(len(environment.motion.choice_action), )'
    - 'product/product.py _mode_ranks: np.ones(len(order), dtype=bool) => np.ones(len(order), )'
    - 'product/product.py _tables: False => True'
    - 'product/product.py _tables: modes.arrivals.mode.astype(np.int32, copy=False) => modes.arrivals.mode.astype(np.int32, )'
    - 'product/product.py build_product: cuts, dtype=np.int64) => cuts, )'
    - 'product/product.py build_product: cuts, dtype=choices.dtype) => cuts, )'
    - 'product/product.py build_product: start, dtype=np.int32) => start, )'
    - 'product/product.py _in_order: np.arange(len(number), dtype=np.int32) => np.arange(len(number), )'
    - 'product/product.py product_for: len(modes.kind)), dtype=bool) => len(modes.kind)), )'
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
    - 'product/product.py _cuts: False => True'

- reason: >-
    SciPy's search takes each stored entry for an edge, whatever its value.
  mutants:
    - 'product/product.py _mode_ranks: np.ones => np.zeros'

- reason: >-
    Only the order of the components' numbers is used.
  mutants:
    - 'product/transitions.py find_components: 0 => 1 (4)'
    - 'product/transitions.py find_components: 1 => 2 (3)'

- reason: >-
    A place on the path lies above the floor of the stack, so it is never 1.
  mutants:
    - 'product/transitions.py find_components: 0 => 1 (11)'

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
