"""The unit in which a report's tables and charts show money."""

from collections.abc import Sequence
from dataclasses import dataclass

from tdplan.results.dollars import dollars
from tdplan.results.run import Run

_LEAST_FOR_MILLIONS_USD = 1e4


@dataclass(frozen=True)
class Money:
    unit: str
    usd: float

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Money":
        """Millions, unless a run's cost would vanish in them."""
        totals_usd = [abs(run.summary.total_cost_usd) for run in runs if run.summary.total_cost_usd]
        return cls("$", 1) if totals_usd and min(totals_usd) < _LEAST_FOR_MILLIONS_USD else cls("M$", 1e6)

    def text(self, usd: float | None) -> str:
        if usd is None or not abs(usd) < float("inf"):
            return "-"
        return dollars(usd) if self.usd == 1 else f"{usd / self.usd:z,.3f}"
