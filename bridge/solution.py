"""A solver's result, with the ways to show it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bridge.errors import InputError, OutOfTimeError
from bridge.files import PathLike, write_atomically
from bridge.options import Options
from bridge.results import Result, TradeOff

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Solution(Result):
    """A verified strategy with its numbers. docs/python.md describes the fields."""

    def save_certificate(self, path: PathLike) -> None:
        """What `bridge.verify` needs to check both bounds again, with no solver."""
        from bridge.proof.storage import dumps

        if self.certificate is None:
            raise OutOfTimeError(
                "Time ran out before anything was proved, so there is no certificate. Raise --timeout."
            )
        write_atomically(path, dumps(self.certificate))

    def values(self) -> "pd.Series[float]":
        """The optimum with each vertex as the start. This solves the model again, for all starts at once."""
        from bridge.commands.values import optimum_by_vertex

        return optimum_by_vertex(self.problem)

    def save_report(
        self,
        path: PathLike,
        *,
        trade_off: Sequence[TradeOff] = (),
        seed: int = 0,
        timeout: float | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        """One HTML file that needs no network. `seed` picks the sample run. What `timeout` cuts short is left out.

        `progress` is told the present activity.
        """
        from bridge.report.page import report_html

        corners = list(trade_off) if isinstance(trade_off, Iterable) else None
        if corners is None or not all(isinstance(each, TradeOff) for each in corners):
            raise InputError("`trade_off` is the curve to show. Give what `bridge.trade_off(problem)` returns.")
        write_atomically(path, report_html(self, corners, seed, Options.limit(timeout), progress or (lambda _: None)))

    def save_picture(
        self,
        path: PathLike,
        *,
        stage: int = 1,
        seed: int = 0,
        timeout: float | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        """The report's map for one stage of the task, as PNG, SVG or PDF."""
        from bridge.report.picture import save_picture

        save_picture(self, path, stage, seed, Options.limit(timeout), progress or (lambda _: None))

    def _repr_html_(self) -> str:
        from bridge.report.page import notebook_html

        return notebook_html(self)

    def __repr__(self) -> str:
        return (
            f"<Solution for {self.problem.name}: probability {self.probability:.9g}, optimum in "
            f"[{self.lower!r}, {self.upper!r}], {'certified' if self.certified else 'NOT certified'}, by {self.engine}>"
        )
