"""Reads the `battery` section."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from bridge.arrays import Indices
from bridge.errors import TooLargeError, quote, suggest
from bridge.findings import Findings
from bridge.model.environment import Battery, Motion
from bridge.readers import fields, numbers

MAX_CAPACITY = 100_000
"""Each charge is a mode of the product."""


def read_battery(
    section: Mapping[Any, Any], motion: Motion, propositions: Collection[str], findings: Findings
) -> Battery:
    fields.known_keys(section, ("capacity", "charge", "use", "recharge"), findings)

    def amount(key: str, default: object) -> int:
        where = fields.key_in(section, key)
        value = section.get(key, default)
        return int(fields.number(numbers.whole, value, where, f"the battery's `{key}`", findings) or 0)

    capacity = amount("capacity", None)
    findings.check()
    if capacity > MAX_CAPACITY:
        raise TooLargeError(
            f"{findings.place(section)}: the capacity is past the limit of {MAX_CAPACITY:,}. Use a larger unit."
        )
    charge = amount("charge", capacity)
    if charge > capacity:
        findings.error(section["charge"], f"the charge {charge} is above the capacity {capacity}. Lower it.")
    recharge = None if fields.is_absent(section.get("recharge")) else fields.name_of(section["recharge"])
    if recharge is not None and recharge not in propositions:
        findings.error(
            section["recharge"],
            f"in `recharge`, unknown proposition {quote(recharge)}. {suggest(recharge, propositions)}",
        )
    if isinstance(section.get("use"), str) and section["use"] == "cost":
        use = _whole_costs(motion, capacity, section["use"], findings)
    else:
        use = np.full(len(motion.choice_action), min(amount("use", 1), capacity + 1))
    return Battery(capacity, charge, use, recharge)


def _whole_costs(motion: Motion, capacity: int, where: object, findings: Findings) -> Indices:
    if motion.cost is None:
        return np.ones(len(motion.choice_action), dtype=np.int64)
    for choice in np.flatnonzero((motion.cost.numerators % motion.cost.denominators != 0)[motion.cost.index])[:1]:
        action = motion.actions[motion.choice_action[choice]]
        vertex = motion.vertices.name(motion.mdp.owner[choice])
        findings.error(
            where,
            f"`use: cost` needs whole costs, but {quote(action)} at {quote(vertex)} costs "
            f"{numbers.shown(motion.cost.at(choice))}. Use a smaller unit.",
        )
    return np.minimum(motion.cost.values(), capacity + 1).astype(np.int64)
