"""What a run was asked to solve: the case, and the options that shape its model."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tdplan.case import Case, case_from_json, case_to_json, differences
from tdplan.errors import Fault, InputError
from tdplan.model import PlanningModel, build_model, can_respond
from tdplan.options import Mode
from tdplan.results.netcdf import check_format
from tdplan.results.plan import PLAN_COLUMNS, standing_values

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Problem:
    """`case` has its periods and overrides applied. `plan` fixes the investments."""

    case: Case
    mode: str = Mode.COORDINATED
    demand_response: bool = True
    plan: pd.DataFrame | None = None

    @property
    def responds(self) -> bool:
        """Whether load may really shift: it was asked for, and both the mode and the case have it."""
        return self.demand_response and self.mode != Mode.UNCOORDINATED and can_respond(self.case)

    @property
    def finds_prices(self) -> bool:
        return self.responds and self.case.prices is None

    @property
    def bound_scope(self) -> str:
        if self.plan is not None or self.mode == Mode.SEQUENTIAL:
            return "plan"
        return "prices" if self.finds_prices else "case"

    def build(self) -> PlanningModel:
        model = build_model(self.case, self.demand_response, self.mode != Mode.UNCOORDINATED)
        return model if self.plan is None else model.with_investments(standing_values(model, self.plan))

    def changes_since(self, earlier: "Problem") -> list[str]:
        changes = differences(earlier.case, self.case)
        if self.mode != earlier.mode:
            changes.append(f"--mode was {earlier.mode} and is now {self.mode}")
        elif self.responds != earlier.responds:
            changes.append(f"demand response was {'on' if earlier.responds else 'off'} (--no-demand-response)")
        if self._plan_rows() != earlier._plan_rows():
            changes.append("--plan is not the same")
        return changes

    def _plan_rows(self) -> list[list[object]] | None:
        return None if self.plan is None else sorted(self.plan[list(PLAN_COLUMNS)].to_numpy().tolist())

    def to_json(self) -> str:
        options = {"mode": self.mode, "demand_response": self.demand_response, "plan": self._plan_rows()}
        return json.dumps({"format_version": FORMAT_VERSION, **options, "case": case_to_json(self.case)})

    @classmethod
    def from_json(cls, text: str | bytes, source: Path) -> "Problem":
        try:
            stored = json.loads(text)
            check_format(stored.get("format_version"), FORMAT_VERSION, source)
            plan = None if stored["plan"] is None else pd.DataFrame(stored["plan"], columns=PLAN_COLUMNS)
            return cls(case_from_json(stored["case"]), stored["mode"], stored["demand_response"], plan)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(Fault(f"is damaged: {error}", str(source))) from error
