"""Tables as CSV in which users' text stays text."""

import csv
import re

import numpy as np
import pandas as pd

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def unguarded(cell: object) -> object:
    """The text that `csv_text` was given."""
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def csv_text(table: pd.DataFrame) -> str:
    """A spreadsheet would run a cell that starts like a formula, so such a cell gets a leading apostrophe."""
    guarded = table.rename(columns=_guarded)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        codes, values = pd.factorize(guarded[name])
        guarded[name] = np.array([*map(_guarded, values), None], dtype=object)[codes]
    return guarded.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
