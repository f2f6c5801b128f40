"""On seeded cases, `verify` passes a plan just if `solve --year --plan` can operate it."""

import pandas as pd
import pytest
import tiny
from hourly_cases import TIMES
from random_cases import Dice, random_hours

from tdplan import tuning
from tdplan.api import solve_case, verify_run
from tdplan.options import Tolerances
from tdplan.report.listings.verification import verdict
from tdplan.verify import verification

BLOCK_HOURS = 4
# No shortfall is excused, and AC's limits are out of the way.
LINEAR = Tolerances(unserved_mw=1e-6, voltage_pu=0.5, loading=1)
OPTIONS = {"method": "monolithic", "demand_response": False, "gap": 0.5, "workers": 1}


def outcomes(seed, folder, monkeypatch):
    """Whether the year can be operated, and what `verify` finds, for a plan made on one hour. None without a plan."""
    parts, dice = random_hours(seed, 2, BLOCK_HOURS, is_secure=seed % 5 == 0), Dice(f"verify {seed}")
    hours = pd.DataFrame(parts["periods"])[["load", "wind", "ev"]].set_axis(TIMES[: len(parts["periods"])])
    # Hours near the one that is planned for let about half of the plans hold.
    hours = hours.iloc[0] + (hours - hours.iloc[0]) * dice.choice([0.05, 0.3, 1])
    parts |= {"periods": [parts["periods"][0] | {"weight_h": 8760}], "prices": []}
    case = tiny.write_case(folder / "case", **parts)
    hours.to_csv(case / "profiles.csv", index_label="time")
    if (run := solve_case(case, folder / "run", **OPTIONS)).plan is None:
        return None
    plan = run.folder / "plan.csv"
    year = solve_case(case, folder / "year", year=True, block_hours=BLOCK_HOURS, plan=plan, **OPTIONS)
    assert year.summary.status in ("optimal", "infeasible")
    year_periods = verification.year_periods
    monkeypatch.setattr(verification, "year_periods", lambda hours: year_periods(hours, BLOCK_HOURS))
    if seed % 2:
        monkeypatch.setattr(tuning, "BLOCK_COLUMNS", 1)
    return year.summary.status == "optimal", verify_run(run, tolerances=LINEAR, workers=1)


@pytest.mark.parametrize("seed", range(3))
def test_verify_agrees_with_the_whole_year(seed, tmp_path, monkeypatch):
    is_feasible, found = outcomes(seed, tmp_path, monkeypatch)
    assert found.attrs["passed"] == is_feasible, verdict(found).text
