"""`summary.json`: how a run ended, and at what cost."""

import json
import math
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from tdplan.decompose.search import Solution
from tdplan.decompose.year.search import YearSolution
from tdplan.errors import Fault, InputError
from tdplan.model import TRANSMISSION, Program
from tdplan.results.netcdf import check_format

FORMAT_VERSION = 1
COST_PARTS = ("transmission_investment", "transmission_operation", "distribution_investment", "distribution_operation")
EXIT_CODES = {"optimal": 0, "infeasible": 3, "time_limit": 4, "stalled": 4, "out_of_memory": 4, "interrupted": 130}


@dataclass(frozen=True, kw_only=True)
class Summary:
    format_version: int = FORMAT_VERSION
    status: str
    method: str
    finished_by: str | None
    mode: str
    demand_response: bool
    prices_settled: bool | None
    total_cost_usd: float | None
    lower_bound_usd: float | None
    bound_scope: str
    gap: float | None
    seconds: float
    costs_usd: dict[str, float | None]
    case: str
    periods: str
    overrides: dict[str, object]
    asked_gap: float
    iterations: int
    rounds: int
    tdplan_version: str
    warnings: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    secure: dict[str, Any] | None = None
    commitment: str = "integer"
    finished_with: str = ""
    time_scope: str = "periods"
    problem_digest: str = ""
    is_early: bool = False
    system_gaps: dict[str, float] = field(default_factory=dict)

    @property
    def has_passed(self) -> bool:
        """Whether `--secure` has verified the plan, and found no failure."""
        return self.secure is not None and bool(self.secure["passed"])

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    def write(self, path: Path) -> None:
        # The solver's figures and flags may be numpy's scalars.
        text = json.dumps(asdict(self), default=lambda each: each.item(), indent=2, allow_nan=False, ensure_ascii=False)
        path.write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, path: Path) -> "Summary":
        try:
            stored = json.loads(path.read_bytes())
            check_format(stored.get("format_version"), FORMAT_VERSION, path)
            return cls(**{each.name: stored[each.name] for each in fields(cls) if each.name in stored})
        except (OSError, ValueError, TypeError, AttributeError) as error:
            raise InputError(Fault(f"cannot be read as a run's summary: {error}", str(path))) from error


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def cost_parts_usd(program: Program | None, solution: Solution | None) -> dict[str, float | None]:
    if program is None or solution is None:
        return dict.fromkeys(COST_PARTS)
    part = 2 * (program.columns.system != TRANSMISSION) + ~program.is_investment
    parts_usd = np.bincount(part, program.cost * solution.values, len(COST_PARTS))
    if isinstance(solution, YearSolution):
        parts_usd[1::2] = solution.operation_usd
    return dict(zip(COST_PARTS, parts_usd.tolist(), strict=True))
