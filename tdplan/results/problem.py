"""What a run was asked to solve: the case, and the options that shape its model."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from tdplan import tuning
from tdplan.case import Case, case_from_json, case_to_json, differences
from tdplan.case.checks.periods import estimated_columns
from tdplan.errors import Fault, InputError
from tdplan.model import PlanningModel, build_model, can_respond
from tdplan.options import Mode, Tolerances
from tdplan.periods.whole_year import is_hourly
from tdplan.results.netcdf import check_format
from tdplan.results.plan import PLAN_COLUMNS, standing_values
from tdplan.results.tightening import Tightening, with_voltage_margin

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Problem:
    """`case` has its periods and overrides applied. `plan` fixes the investments, and the next two tighten it.

    With `ac`, as `plan` sets it, the plan must hold under AC within these tolerances. One that `is_early` stands in
    for such a problem until that has a plan.
    """

    case: Case
    mode: str = Mode.COORDINATED
    demand_response: bool = True
    plan: pd.DataFrame | None = None
    secure: Tightening | None = None
    voltage_margin_pu: float = 0.0
    ac: Tolerances | None = None
    is_early: bool = False

    @property
    def solved_case(self) -> Case:
        if self.secure is not None:
            return self.secure.applied_to(self.case)
        return with_voltage_margin(self.case, self.voltage_margin_pu) if self.voltage_margin_pu else self.case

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
        if self.secure is not None or self.voltage_margin_pu:
            return "secure"
        return "prices" if self.finds_prices else "case"

    @property
    def is_solved_by_blocks(self) -> bool:
        """Whether the default method holds one block at a time: for a year that is not tiny, or any huge model."""
        case = self.solved_case
        if case.periods is None or case.periods["block"].nunique() < 2:
            return False
        return estimated_columns(case) > (tuning.WHOLE_YEAR_COLUMNS if is_hourly(case) else tuning.WHOLE_MODEL_COLUMNS)

    def build(self, write_outages: bool = False) -> PlanningModel:
        model = build_model(self.solved_case, self.demand_response, self.mode != Mode.UNCOORDINATED, write_outages)
        return model if self.plan is None else model.with_investments(standing_values(model, self.plan))

    def size_in_words(self, model: PlanningModel | None = None, write_outages: bool = False) -> str:
        """From the model if it could be built, and otherwise estimated."""
        if model is None:
            return f"about {estimated_columns(self.solved_case, write_outages):,} variables"
        (rows, columns), nonzeros = model.program.matrix.shape, model.program.matrix.nnz
        return f"{columns:,} variables, {rows:,} rows and {nonzeros:,} nonzeros"

    def changes_since(self, earlier: "Problem") -> list[str]:
        changes = differences(earlier.case, self.case)
        if self.mode != earlier.mode:
            changes.append(f"--mode was {earlier.mode} and is now {self.mode}")
        elif self.responds != earlier.responds:
            changes.append(f"demand response was {'on' if earlier.responds else 'off'} (--no-demand-response)")
        if self._plan_rows() != earlier._plan_rows():
            changes.append("--plan is not the same")
        if (self.secure is None) != (earlier.secure is None):
            changes.append(f"--secure was {'not ' if earlier.secure is None else ''}given")
        if self.voltage_margin_pu != earlier.voltage_margin_pu:
            changes.append(f"--voltage-margin was {earlier.voltage_margin_pu:g}")
        if (self.ac is None) != (earlier.ac is None):
            changes.append(f"it was made by `tdplan {'solve' if earlier.ac is None else 'plan'}`")
        elif self.ac != earlier.ac:
            changes.append("the tolerances are not the same")
        return changes

    def _plan_rows(self) -> list[list[object]] | None:
        return None if self.plan is None else sorted(self.plan[list(PLAN_COLUMNS)].to_numpy().tolist())

    def to_json(self) -> str:
        options: dict[str, object] = {
            "mode": self.mode,
            "demand_response": self.demand_response,
            "plan": self._plan_rows(),
        }
        options["secure"] = self.secure and asdict(self.secure)
        if self.voltage_margin_pu:
            options["voltage_margin_pu"] = self.voltage_margin_pu
        options |= ({"ac": asdict(self.ac)} if self.ac else {}) | ({"is_early": True} if self.is_early else {})
        return json.dumps({"format_version": FORMAT_VERSION, **options, "case": case_to_json(self.case)})

    @classmethod
    def from_json(cls, text: str | bytes, source: Path) -> "Problem":
        try:
            stored = json.loads(text)
            check_format(stored.get("format_version"), FORMAT_VERSION, source)
            plan = None if stored["plan"] is None else pd.DataFrame(stored["plan"], columns=PLAN_COLUMNS)
            secure = stored.get("secure") and Tightening(**stored["secure"])
            case, margin_pu = case_from_json(stored["case"]), float(stored.get("voltage_margin_pu", 0))
            ac, is_early = Tolerances(**stored["ac"]) if "ac" in stored else None, stored.get("is_early", False)
            return cls(case, stored["mode"], stored["demand_response"], plan, secure, margin_pu, ac, is_early)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(Fault(f"is damaged: {error}", str(source))) from error
