"""From what a user names, a case or a run with options, to the problem to solve."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from tdplan import tuning
from tdplan.case import Case, check_periods, read_case
from tdplan.case.folder import find_entry
from tdplan.errors import Fault, InputError
from tdplan.options import Mode, Tolerances, one_of
from tdplan.periods import hourly_profiles, make_periods
from tdplan.periods.clustering import FEWEST_GROUPS, MOST_PERIODS
from tdplan.periods.groups import group_periods, hardest_hours, like_hours
from tdplan.periods.suitability import group_warnings
from tdplan.periods.whole_year import BLOCK_HOURS, GROUPS_NAME, covers_year, year_periods
from tdplan.results.folder import RunFolder
from tdplan.results.plan import read_plan
from tdplan.results.problem import Problem

Source = Case | str | Path
_MOST_MARGIN_PU = 0.1


def as_run(source: Source) -> RunFolder | None:
    """The folder, if the source is a run and not a case."""
    if isinstance(source, Case):
        return None
    folder = RunFolder(Path(source))
    return folder if folder.is_run and not (folder / "case.toml").exists() else None


def _with_periods(case: Case) -> Case:
    if case.periods is not None:
        return case
    case = replace(case, periods=make_periods(case).periods)
    if faults := check_periods(case):
        raise InputError(faults)
    return replace(
        case,
        warnings=(*case.warnings, Fault("is absent, so the profiles were clustered with the defaults", "periods.csv")),
    )


def _on_other_periods(case: Case, periods: pd.DataFrame, name: str, option: str) -> Case:
    case = replace(case, periods=periods, prices=None, periods_file=name)
    if faults := check_periods(case):
        raise InputError(faults)
    if case.folder is not None and any(find_entry(case.folder, f"prices{suffix}") for suffix in (".csv", ".xlsx")):
        unused = Fault(f"is for the case's own periods, so {option} does not read it", "prices.csv")
        return replace(case, warnings=(*case.warnings, unused))
    return case


def _hours(case: Case, option: str) -> pd.DataFrame:
    if case.profiles is None:
        raise InputError(Fault(f"is absent, and {option} needs the hourly profiles", "profiles.csv"))
    return hourly_profiles(case)


def _on_year(case: Case, block_hours: int) -> Case:
    periods = year_periods(_hours(case, "--year"), block_hours)
    return _on_other_periods(case, periods, f"the year in blocks of {block_hours} h", "a plan on the year")


def _groups_name(count: int) -> str:
    return f"{count} {GROUPS_NAME}"


def _on_groups(case: Case, count: int) -> Case:
    most = min(len(_hours(case, "--groups")), MOST_PERIODS)
    if not FEWEST_GROUPS <= count <= most:
        raise InputError(f"--groups is {count:,}; it must be from {FEWEST_GROUPS} to {most:,} for these profiles")
    periods = make_periods(case, method="groups", count=count).periods
    case = replace(case, warnings=(*case.warnings, *group_warnings(case)))
    return _on_other_periods(case, periods, _groups_name(count), "--groups")


def _stored(folder: RunFolder, periods: str | Path | None, overrides: Mapping[str, object], **asked: object) -> Problem:
    stored = folder.read_problem()
    wanted = replace(stored, **{name: value for name, value in asked.items() if value is not None})  # type: ignore[arg-type]
    changes = wanted.changes_since(stored)
    if periods is not None and Path(periods).name != stored.case.periods_file:
        changes.append(f"--periods was {stored.case.periods_file}")
    changes += [
        f"--set {key} is new" for key, value in overrides.items() if stored.case.overrides.get(key, ...) != value
    ]
    if changes:
        cause = "holds another model than these options ask for ({}); solve the case into a new folder instead"
        raise InputError(Fault(cause.format("; ".join(changes)), str(folder.path)))
    return stored


def _check_on_year(folder: RunFolder, block_hours: int | None) -> None:
    case = folder.read_problem().case
    wanted = case if block_hours is None or case.profiles is None else _on_year(case, block_hours)
    assert case.periods is not None and wanted.periods is not None
    if not covers_year(case) or list(case.periods["block"]) != list(wanted.periods["block"]):
        cause = f"was made for other periods ({case.periods_file}); solve the case into a new folder instead"
        raise InputError(Fault(cause, str(folder.path)))


def check_choice_of_periods(
    periods: str | Path | None, year: bool, block_hours: int | None, groups: int | None
) -> None:
    if year and periods is not None:
        raise InputError("--year makes a period of every hour, and --periods names others; give one of the two")
    if groups is not None and (year or periods is not None):
        raise InputError(f"--groups and {'--year' if year else '--periods'} each set the periods; give one of the two")
    if block_hours is not None and not year:
        raise InputError("--block-hours is for --year; a periods file has its own blocks")


def make_problem(
    source: Source,
    *,
    periods: str | Path | None = None,
    mode: str | None = None,
    demand_response: bool | None = None,
    plan: str | Path | None = None,
    overrides: Mapping[str, object] | None = None,
    year: bool = False,
    block_hours: int | None = None,
    groups: int | None = None,
    voltage_margin_pu: float | None = None,
) -> Problem:
    """An option left at None has its default, or for a run the value that it was built with."""
    check_choice_of_periods(periods, year, block_hours, groups)
    if voltage_margin_pu is not None and not 0 <= voltage_margin_pu <= _MOST_MARGIN_PU:
        raise InputError(f"--voltage-margin is {voltage_margin_pu:g}; it is in p.u., from 0 to {_MOST_MARGIN_PU:g}")
    mode = None if mode is None else one_of(Mode, mode, "--mode")
    if plan is not None and mode == Mode.SEQUENTIAL:
        raise InputError("--plan fixes the investments, and --mode sequential chooses them; give one of the two")
    if folder := as_run(source):
        fixed = None if plan is None else read_plan(Path(plan), folder.read_problem().case)[0]
        if year:
            _check_on_year(folder, block_hours)
        periods = periods if groups is None else _groups_name(groups)
        asked = {"mode": mode, "demand_response": demand_response, "voltage_margin_pu": voltage_margin_pu}
        return _stored(folder, periods, overrides or {}, plan=fixed, **asked)
    if isinstance(source, Case) and (periods is not None or overrides):
        raise InputError("give periods and overrides to read_case, not beside a case that has been read")
    # No load can shift within a block of one period.
    demand_response = False if groups is not None else demand_response
    if not isinstance(source, Case):
        may_respond = demand_response is not False and mode != Mode.UNCOORDINATED
        own = not year and groups is None
        source = read_case(source, periods=periods, overrides=overrides, read_prices=may_respond, read_periods=own)
    if year:
        case = _on_year(source, BLOCK_HOURS if block_hours is None else block_hours)
    else:
        case = _with_periods(source) if groups is None else _on_groups(source, groups)
    fixed, warnings = (None, []) if plan is None else read_plan(Path(plan), case)
    case = replace(case, warnings=(*case.warnings, *warnings))
    if fixed is not None and mode == Mode.UNCOORDINATED:
        fixed = fixed[fixed["system"] == ""]
    return Problem(case, mode or Mode.COORDINATED, demand_response is not False, fixed, None, voltage_margin_pu or 0.0)


def make_plan_problem(
    source: Source, periods: str | Path | None, block_hours: int | None, tolerances: Tolerances | None, **asked: Any
) -> Problem:
    """Of `plan`: on the year, or on the periods of a case with no profiles. `asked` are options of `make_problem`."""
    year = block_hours is not None
    if folder := as_run(source):
        problem = make_problem(source, year=year, block_hours=block_hours, **asked)
        if problem.ac is None:
            cause = "was made by `tdplan solve`; plan its case into a new folder instead"
            raise InputError(Fault(cause, str(folder.path)))
        return replace(problem, ac=tolerances or problem.ac)
    case, rest = source, asked
    if not isinstance(case, Case):
        case, rest = read_case(case, overrides=asked["overrides"], read_periods=False), asked | {"overrides": None}
    if case.profiles is None and year:
        raise InputError(Fault("is absent, and --block-hours needs the hourly profiles", "profiles.csv"))
    if case.profiles is None or periods is not None:
        # With profiles this only checks the early plan's periods, before the folder is touched.
        problem = make_problem(source, periods=periods, **asked)
    if case.profiles is not None:
        problem = make_problem(case, year=True, block_hours=block_hours, **rest)
    return replace(problem, ac=tolerances or Tolerances())


def early_problem(problem: Problem, periods: str | Path | None) -> Problem:
    """The same without AC, and unless it is small on a few periods: those of this file, or groups of like hours."""
    early, case, count = replace(problem, ac=None, is_early=True), problem.case, tuning.EARLY_GROUPS
    if not problem.is_solved_by_blocks:
        return early
    if periods is not None and case.folder is not None and case.profiles is not None:
        case = read_case(case.folder, periods=periods, overrides=case.overrides, read_prices=False)
    else:
        hours = case.periods
        assert hours is not None
        groups = group_periods(hours, like_hours(case, hours, count, hardest_hours(case, hours, count)))
        case = replace(case, periods=groups, prices=None, periods_file=_groups_name(count))
    return replace(early, case=case, demand_response=False)
