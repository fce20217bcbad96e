"""Reads a distribution that a model file lists."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from bridge.errors import quote
from bridge.findings import Findings
from bridge.model.rationals import Rationals
from bridge.model.sums import check_sums
from bridge.readers import fields, numbers


def read_distribution(entries: Mapping[Any, Any], where: object, what: str, findings: Findings) -> dict[Any, Fraction]:
    """The positive probabilities of a small distribution, rescaled if they are off by rounding."""
    chances = [
        fields.number(numbers.probability, value, key, f"the probability of {quote(key)} in {what}", findings)
        for key, value in entries.items()
    ]
    if None in chances:
        return {}
    values = Rationals.of([chance or 0 for chance in chances] or [0])
    checked = check_sums(values, np.array([0, len(values)]))
    total = checked.sums.at(0)
    stated = f"the probabilities of {what} sum to {numbers.shown(total)}"
    if len(checked.wrong):
        findings.error(where, f"{stated}. Make them sum to 1.")
    elif len(checked.rescaled):
        findings.notice(where, f"{stated}, and were rescaled to 1.")
    return {key: chance / total for key, chance in zip(entries, chances, strict=True) if chance}
