import pytest
from full_case import TRICKY_NAMES, write_full_case
from small_case import solve, tdplan

from tdplan import tuning
from tdplan.report import spans


@pytest.fixture(scope="session")
def tricky_case(tmp_path_factory):
    return write_full_case(tmp_path_factory.mktemp("tricky") / "case", TRICKY_NAMES)


@pytest.fixture(scope="session")
def full_run(tricky_case):
    run = solve(tricky_case, tricky_case.parent / "full")
    assert tdplan("verify", run, "--workers", 1).code == 1
    return run


@pytest.fixture(scope="session")
def unshifted_run(tricky_case):
    return solve(tricky_case, tricky_case.parent / "=<s>unshifted", "--no-demand-response")


@pytest.fixture(scope="session")
def stopped_run(tricky_case):
    return solve(tricky_case, tricky_case.parent / "stopped", "--time-limit", 0, code=4)


@pytest.fixture(scope="session")
def year_run(tricky_case):
    """72 hours, solved block by block."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "WHOLE_YEAR_COLUMNS", 0)
        options = "--year", "--block-hours", 24, "--no-demand-response", "--gap", 0.05, "--set", "ev.growth=[-0.5,-0.5]"
        return solve(tricky_case, tricky_case.parent / "year", *options)


@pytest.fixture
def shorter_weeks(monkeypatch):
    """A few days are then treated as a year is."""
    for name, periods in {"WEEK_PERIODS": 12, "MOST_DRAWN_PERIODS": 48, "SPAN_PERIODS": 30}.items():
        monkeypatch.setattr(spans, name, periods)
