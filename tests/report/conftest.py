import pytest
from full_case import TRICKY_NAMES, write_full_case
from small_case import solve, tdplan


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
