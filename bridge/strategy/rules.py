"""A strategy's rules as a table in the user's names."""

from functools import cache

import numpy as np
import pandas as pd

from bridge.errors import TooLargeError
from bridge.ltl.conditions import conditions
from bridge.strategy.machine import UNPLANNED, Machine

MAX_RULES = 30_000_000


def rule_table(machine: Machine) -> pd.DataFrame:
    """A row for each memory, vertex and condition on what is observed, where an action is planned."""
    branches = cache(lambda root: conditions(machine.diagram, root))
    wordings: dict[str, int] = {}
    blocks, size = [], 0
    for memory, roots in enumerate(machine.update):
        root_at = roots[machine.vertex_class]
        for root in np.unique(roots).tolist():
            vertices = np.flatnonzero(root_at == root)
            for next_memory, condition in branches(root).items():
                actions = machine.tables[machine.table_of[next_memory], vertices]
                planned = actions != UNPLANNED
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
