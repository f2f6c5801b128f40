"""The options that a reference holds for, and whether a run was made with them."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PureWindowsPath

from tdplan.case import Settings
from tdplan.case.keys import KEYS
from tdplan.case.settings import as_held
from tdplan.options import Mode
from tdplan.results.run import Run

UNSET = "none"


def assignment(key: str, value: object) -> str:
    return f"{key}={UNSET if value is None else json.dumps(value, ensure_ascii=False)}"


def _in_effect(settings: Settings, key: str) -> object:
    value: object = settings
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    return value


def _table_name(file: str) -> str:
    """A case's table may be a workbook, and its name is read in any case. The folder is not kept with a run."""
    return PureWindowsPath(file).stem.casefold()


def unlike_any_reference(run: Run) -> Iterator[str]:
    if run.problem.plan is not None:
        yield "was made with --plan, so its bound says nothing of the case's optimum"
    if run.summary.bound_scope == "secure":
        option = "--voltage-margin" if run.problem.voltage_margin_pu else "--secure"
        yield f"was made with {option}, so it solves a tighter case"


@dataclass(frozen=True)
class RunOptions:
    """`overrides` has dotted keys; None unsets one."""

    mode: str = Mode.COORDINATED
    demand_response: bool = True
    periods: str = "periods.csv"
    overrides: dict[str, object] = field(default_factory=dict)

    @classmethod
    def of(cls, run: Run) -> "RunOptions":
        return cls(run.summary.mode, run.problem.demand_response, run.summary.periods, run.summary.overrides)

    def differences(self, run: Run) -> Iterator[str]:
        """How the options in effect in the run differ from these. One that changes nothing is no difference."""
        summary, problem = run.summary, run.problem
        if summary.mode != self.mode:
            yield f"was made with --mode {summary.mode}, and the reference is for {self.mode}"
        if replace(problem, demand_response=self.demand_response).responds != problem.responds:
            made, wanted = ("with", "false") if problem.responds else ("without", "true")
            yield f"was made {made} demand response, and the reference is for demand_response = {wanted}"
        if _table_name(summary.periods) != _table_name(self.periods):
            yield f"was made with the periods {summary.periods}, and the reference is for {self.periods}"
        for key in {**summary.overrides, **self.overrides}:
            if key != "name":
                yield from self._setting_difference(run, key)

    def _setting_difference(self, run: Run, key: str) -> Iterator[str]:
        given = run.summary.overrides
        if key not in self.overrides:
            yield f"was made with --set {assignment(key, given[key])}, which the reference's [set] lacks"
            return
        wanted, settings = self.overrides[key], run.problem.case.settings
        if wanted is None and key in given and given[key] is None:
            return
        meant = KEYS[key].default if wanted is None and key in KEYS else wanted
        if _in_effect(settings, key) != as_held(key, meant, settings.horizon.stages):
            made = f"with --set {assignment(key, given[key])}" if key in given else f"without --set {key}"
            yield f"was made {made}, and the reference is for {assignment(key, wanted)}"
