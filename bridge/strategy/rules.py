"""A strategy's rules as a table in the user's names."""

from functools import cache

import numpy as np
import pandas as pd

from bridge.arrays import classify, members
from bridge.errors import TooLargeError
from bridge.ltl.conditions import conditions
from bridge.ltl.diagram import DiagramBuilder
from bridge.strategy.machine import UNPLANNED, Claim, Machine

MAX_RULES = 30_000_000


def rule_table(machine: Machine, claim: Claim) -> pd.DataFrame:
    """A row for each memory, vertex and possible observation, where an action is planned."""

    @cache
    def branches(root: int, sight: int) -> dict[int, str]:
        builder = DiagramBuilder(machine.diagram.propositions)
        return conditions(builder.diagram, builder.copy(machine.diagram, root, fixed=claim.sights[sight]))

    alike = members(classify(machine.vertex_class, claim.sight_of)[1])
    wordings: dict[str, int] = {}
    blocks, size, reached = [], 0, [machine.initial]
    for memory in reached:
        for vertices in alike:
            root = machine.update.item(memory, machine.vertex_class[vertices[0]])
            for next_memory, condition in branches(root, claim.sight_of.item(vertices[0])).items():
                actions = machine.tables[machine.table_of[next_memory], vertices]
                planned = actions != UNPLANNED
                if planned.any() and next_memory not in reached:
                    reached.append(next_memory)
                wording = wordings.setdefault(condition, len(wordings))
                columns = np.broadcast_arrays(memory, vertices[planned], wording, actions[planned], next_memory)
                blocks.append(np.array(columns, dtype=np.int32))
                size += blocks[-1].shape[1]
                if size > MAX_RULES:
                    raise TooLargeError(
                        f"The strategy has more than {MAX_RULES:,} rules. Use `decide` to query it instead."
                    )
    rules = np.concatenate(blocks, axis=1)
    memories, vertex, observed, action, following = rules[:, np.lexsort((rules[1], rules[0]))]
    return pd.DataFrame(
        {
            "memory": memories,
            "vertex": np.array(list(machine.vertices), dtype=object)[vertex],
            "observed": np.array(list(wordings), dtype=object)[observed],
            "action": np.array(machine.actions, dtype=object)[action],
            "next_memory": following,
        }
    )
