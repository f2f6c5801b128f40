"""`tdplan report --check` and `--write-reference`."""

import tomllib
from dataclasses import replace

import pytest
from small_case import OPTIMUM_USD, solve, tdplan, write_small_case

from tdplan.api import InputError, check_run, open_run, write_reference
from tdplan.case import bundled_cases
from tdplan.report.reference import read_reference

RANGE = f"lower_usd = {OPTIMUM_USD}\nupper_usd = {OPTIMUM_USD}\ntolerance = 1e-4\n"
SETTINGS = ("policy.wind_share=0.05", "policy.max_curtailment=none", "ev.growth=0,0")


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_small_case(tmp_path_factory.mktemp("case"))


@pytest.fixture(scope="module")
def solved(case, tmp_path_factory):
    return solve(case, tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def with_options(case, tmp_path_factory):
    options = ["--no-demand-response", *(f"--set={setting}" for setting in SETTINGS)]
    return solve(case, tmp_path_factory.mktemp("options"), *options)


@pytest.fixture
def reference(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "reference.toml").write_bytes(text.encode(encoding))
        return tmp_path / "reference.toml"

    return write


def changed(folder, **summary):
    run = open_run(folder)
    return replace(run, summary=replace(run.summary, **summary))


@pytest.mark.parametrize(
    ("bound_usd", "cost_usd", "holds"),
    [
        (900, 1000 - 0.0009, [True, True, True]),
        (900, 1000 - 0.0011, [False, True, True]),
        (2000.0019, 2010, [True, True, True]),
        (2000.0021, 2010, [True, False, True]),
        (900, 2020, [True, True, True]),
        (900, 2020.001, [True, True, False]),
        (None, 1500, [True, True, True]),
        (900, None, [False, True, False]),
    ],
)
def test_each_rule_holds_up_to_its_limit(solved, reference, bound_usd, cost_usd, holds):
    run = changed(solved, lower_bound_usd=bound_usd, total_cost_usd=cost_usd)
    check = check_run(run, reference("lower_usd = 1000\nupper_usd = 2000\ntolerance = 0.01"))
    assert ([rule.holds for rule in check.rules], check.passed) == (holds, all(holds))


def test_a_failed_check_exits_1(solved, reference):
    answer = tdplan("report", solved, "--check", reference("lower_usd = 1\nupper_usd = 2\ntolerance = 0"))
    assert answer.code == 1 and answer.out.count("FAILS") == 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_reference_reads_however_it_was_saved(solved, reference, encoding):
    answer = tdplan("report", solved, "--check", reference(RANGE.replace("\n", "\r\n"), encoding))
    assert answer.code == 0 and "The check passed" in answer.out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('mode = "uncoordinated"', "--mode coordinated"),
        ("demand_response = false", "with demand response"),
        ('periods = "days.csv"', "for days.csv"),
        ("set.policy.wind_share = 0.05", "without --set policy.wind_share"),
        ('set.demand_response = "none"', "without --set demand_response"),
    ],
)
def test_a_reference_for_other_options_is_refused(solved, reference, line, cause):
    answer = tdplan("report", solved, "--check", reference(RANGE + line))
    assert answer.code == 2 and cause in answer.err


def test_a_run_with_other_options_is_refused_with_each_of_them(with_options, reference):
    answer = tdplan("report", with_options, "--check", reference(RANGE + "set.policy.wind_share = 0.06"))
    assert answer.code == 2
    for cause in ("without demand response", "is for policy.wind_share=0.06", "max_curtailment=none, which"):
        assert cause in answer.err


def test_a_setting_that_the_case_has_anyway_is_no_difference(solved, reference):
    assert check_run(solved, reference(RANGE + "[set]\nhorizon.stages = 2\nlifetime_years.line = 10")).passed


def test_a_case_without_demand_response_matches_either_value(tmp_path, reference):
    folder = solve(write_small_case(tmp_path / "case", responsive=False), tmp_path / "run")
    for value in ("true", "false"):
        assert check_run(folder, reference(f"{RANGE}demand_response = {value}")).passed


@pytest.mark.parametrize(
    "table",
    [
        '[set]\npolicy.wind_share = 0.05\npolicy.max_curtailment = "none"\nev.growth = [0, 0]',
        '[set]\n"policy.wind_share" = 5e-2\n"policy.max_curtailment" = 1\n"ev.growth" = [0.0, 0.0]',
        '[set.policy]\nwind_share = 0.05\nmax_curtailment = "none"\n[set.ev]\ngrowth = [0, 0]',
    ],
    ids=["dotted", "quoted", "nested"],
)
def test_settings_may_be_written_in_any_form(with_options, reference, table):
    assert check_run(with_options, reference(f"{RANGE}demand_response = false\n{table}")).passed


def test_a_run_with_a_fixed_plan_neither_meets_nor_gives_a_reference(case, solved, tmp_path, reference):
    folder = solve(case, tmp_path / "run", "--plan", solved / "plan.csv")
    for option in (["--check", reference(RANGE)], ["--write-reference", tmp_path / "new.toml"]):
        answer = tdplan("report", folder, *option)
        assert answer.code == 2 and "--plan" in answer.err


def test_a_secure_run_is_refused(solved, reference):
    with pytest.raises(InputError, match="--secure"):
        check_run(changed(solved, bound_scope="secure"), reference(RANGE))


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        (
            'lower_usd = "1 M$"\nupper_usd = nan\ntolerence = 0.1\nmode = "joint"\ndemand_response = 1\nperiods = 96',
            ["not a number", "upper_usd: must", "one is tolerance", "one of", "true or false", "text", "is missing"],
        ),
        ("lower_usd = 2\nupper_usd = 1\ntolerance = -1", ["at least 0", "above upper_usd"]),
        (
            RANGE + '[set]\npolicy.windshare = 1\nmode = "x"\nhorizon.stages = 1.5\n"horizon.stages" = 2',
            ["one is set.policy.wind_share", "above the line [set]", "whole number", "twice"],
        ),
        (RANGE + "set = 1", ["must be a table"]),
        ("lower_usd = 1,000", ["decimal point"]),
    ],
)
def test_a_bad_reference_gets_all_its_faults(reference, text, causes):
    with pytest.raises(InputError) as raised:
        read_reference(reference(text))
    for cause, fault in zip(causes, raised.value.faults, strict=True):
        assert cause in fault.cause and fault.file.endswith("reference.toml")


def test_the_bundled_references_can_be_read():
    paths = [path for folder in bundled_cases().values() for path in folder.glob("reference*.toml")]
    assert paths and all(read_reference(path).lower_usd > 0 for path in paths)


def test_a_written_reference_passes_its_own_run_and_no_other(solved, with_options, tmp_path):
    path = tmp_path / "reference.toml"
    assert tdplan("report", with_options, "--write-reference", path).code == 0
    assert tdplan("report", with_options, "--check", path).code == 0
    assert tdplan("report", with_options, solved, "--check", path).code == 2


def test_a_written_tolerance_admits_any_solve_to_the_same_gap(solved, tmp_path):
    write_reference(changed(solved, asked_gap=0.005), tmp_path / "reference.toml")
    assert tomllib.loads((tmp_path / "reference.toml").read_text())["tolerance"] == 0.00503
    assert check_run(changed(solved, total_cost_usd=OPTIMUM_USD / 0.995), tmp_path / "reference.toml").passed


def test_a_reference_is_replaced_only_with_force(solved, reference):
    path = reference("mine")
    answer = tdplan("report", solved, "--write-reference", path)
    assert answer.code == 2 and "--force" in answer.err and path.read_text() == "mine"
    assert tdplan("report", solved, "--write-reference", path, "--force").code == 0
    assert read_reference(path).upper_usd == pytest.approx(OPTIMUM_USD)


def test_a_reference_needs_one_run_with_a_plan_and_a_bound(solved, tmp_path):
    path = tmp_path / "reference.toml"
    assert tdplan("report", solved, solved, "--write-reference", path).code == 2
    for lacking, cause in (("total_cost_usd", "no plan"), ("lower_bound_usd", "no bound")):
        with pytest.raises(InputError, match=cause):
            write_reference(changed(solved, **{lacking: None}), path)
    assert not path.exists()
