"""A strategy's rules as a table in the user's names."""

from functools import cache

import numpy as np
import pandas as pd

from bridge.arrays import classify, members
from bridge.errors import InputError, TooLargeError
from bridge.ltl.automaton import joint_edges
from bridge.ltl.conditions import conditions
from bridge.model.environment import CRASHED, STRANDED
from bridge.strategy.machine import UNPLANNED, Claim, Machine

MAX_RULES = 30_000_000
MAX_MEMORIES = 200_000
"""Each takes about 0.2 ms."""


def rule_table(machine: Machine, claim: Claim) -> pd.DataFrame:
    """A row for each memory, vertex and possible observation, where an action is planned or the task is decided."""
    if machine.remembered_steps:
        raise InputError(
            "This strategy also reads the time or the agents' states, for which a table of rules has no column. Use "
            "`decide`, `simulate`, or an export as .prism or .dot."
        )
    alone = {end: "".join("1" if name == end else "0" for name in machine.variables) for end in (STRANDED, CRASHED)}
    verdict = cache(machine.verdict)

    @cache
    def branches(states: tuple[int, ...], vertex: int) -> list[tuple[tuple[int, ...], int, str]]:
        def reading(sight: str) -> list[tuple[tuple[int, ...], int, str]]:
            diagram, root, edges = joint_edges(machine.registers, states, vertex, sight)
            return [(*edges[edge], condition) for edge, condition in conditions(diagram, root).items()]

        if machine.has_crashed(states) or machine.is_stranded(states):
            return reading(alone[CRASHED if machine.has_crashed(states) else STRANDED])
        usual = reading(claim.sights[claim.sight_of.item(vertex)])
        if machine.crash is None:
            return usual
        going_on = [branch for branch in usual if not machine.has_crashed(branch[0])]
        return [*going_on, (*reading(alone[CRASHED])[0][:2], CRASHED)]

    classes = [
        part.vertex_class for part in (*machine.registers, machine.patrol) if part and part.vertex_class is not None
    ]
    alike = members(classify(claim.sight_of, *classes)[1])
    wordings: dict[str, int] = {}
    numbers = {machine.memory_of(machine.initial_states, 0): 0}
    pending = list(numbers)
    blocks = []
    size = 0
    for memory in pending:
        remembered = machine.states_of(memory)
        assert remembered is not None
        for vertices in alike:
            for states, met, condition in branches(remembered[0], int(vertices[0])):
                phase, table = machine.choose(states, remembered[1], int(vertices[0]), met)
                actions = machine.tables[table, vertices] if table != UNPLANNED else np.full(len(vertices), UNPLANNED)
                if table == UNPLANNED and verdict(states):
                    actions = machine.fallback[vertices]
                places = vertices[actions != UNPLANNED]
                actions = actions[actions != UNPLANNED]
                steps = places * len(machine.actions) + actions
                amounts = machine.usage.amounts.of(steps) if machine.usage else np.zeros(len(places), dtype=int)
                for group in members(amounts) if len(places) else ():
                    following = machine.memory_after(states, phase, int(steps[group[0]]))
                    if numbers.setdefault(following, len(numbers)) == len(pending):
                        pending.append(following)
                    wording = wordings.setdefault(condition, len(wordings))
                    columns = np.broadcast_arrays(
                        numbers[memory], places[group], wording, actions[group], numbers[following]
                    )
                    blocks.append(np.array(columns, dtype=np.int32))
                    size += len(group)
        if size > MAX_RULES or len(pending) > MAX_MEMORIES:
            raise TooLargeError(
                f"The strategy has more than {MAX_RULES:,} rules or {MAX_MEMORIES:,} memories. Use `decide` to "
                "query it instead."
            )
    memory_of = np.array(pending)
    rules = np.concatenate(blocks, axis=1)
    order = np.lexsort((rules[1], np.argsort(np.argsort(memory_of))[rules[0]]))
    memories, vertex, observed, action, next_memories = rules[:, order]
    return pd.DataFrame(
        {
            "memory": memory_of[memories],
            "vertex": np.array(list(machine.vertices), dtype=object)[vertex],
            "observed": np.array(list(wordings), dtype=object)[observed],
            "action": np.array(machine.actions, dtype=object)[action],
            "next_memory": memory_of[next_memories],
        }
    )
