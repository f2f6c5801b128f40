"""What `tdplan report` shows."""

import io
import re
from dataclasses import replace

import pandas as pd
import pytest
from rich.console import Console, Group
from small_case import COSTS_USD, OPTIMUM_USD, solve, tdplan, write_small_case

from tdplan.api import addition_table, cost_table, open_run
from tdplan.report.terminal import run_report
from tdplan.results.plan import PLAN_COLUMNS


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return write_small_case(tmp_path_factory.mktemp("case"), site="[/bold]:smile:", system="[red]east")


@pytest.fixture(scope="module")
def solved(case, tmp_path_factory):
    return solve(case, tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def planless(case, tmp_path_factory):
    return solve(case, tmp_path_factory.mktemp("planless"), "--time-limit", 0, code=4)


def shown(run) -> str:
    console = Console(file=io.StringIO(), width=80)
    console.print(Group(*run_report(run)))
    return console.file.getvalue()


def test_the_numbers_are_tidy_tables(solved):
    run = open_run(solved)
    costs = cost_table(run).set_index("part")
    assert costs["cost_usd"].to_dict() == pytest.approx(COSTS_USD)
    assert costs["share"].sum() == pytest.approx(1)
    units = addition_table(run).set_index("kind")["unit"].to_dict()
    assert units == {"line": "circuits", "wind": "MW", "feeder": "", "node": ""}


def test_the_report_shows_status_plan_and_costs_with_names_as_typed(solved):
    text = shown(open_run(solved))
    for pattern in (
        r"Status\W+optimal",
        r"Bound +12,932,[78]\d\d \$",
        r"Gap +0\.000\d%",
        r"1\W+line\W+A-B",
        r"wind\W+\[/bold\]:smile: 10\.0 MW",
        r"2\W+nothing",
        r"\[red\]east\W+1\W+feeder f2; node n3",
        r"Distribution investment\W+6,000",
        rf"Total\W+{OPTIMUM_USD:,.0f}",
    ):
        assert re.search(pattern, text), pattern


def test_forty_systems_stay_short_and_lose_no_name(solved):
    run, names = open_run(solved), [f"town{number:02}" for number in range(40)]
    case = run.problem.case
    systems = case.systems.iloc[[0] * 40].set_axis(names)
    rows = [(name, "feeder", f"f{feeder}", stage, 1.0) for name in names[2:] for stage in (1, 2) for feeder in (1, 2)]
    rows += [("town01", "node", "x" * 150, 2, 1.0), ("", "line", "A-B", 2, 2.0)]
    vars(run).update(
        plan=pd.DataFrame(rows, columns=PLAN_COLUMNS), problem=replace(run.problem, case=replace(case, systems=systems))
    )
    text = shown(run)
    assert all(name in text for name in names) and "A-B ×2" in text
    assert re.search(r"town00\W+nothing", text) and "".join(re.findall("x{2,}", text)) == "x" * 150
    but_costliest = re.sub(r"(?s)The 15 costliest.*?(?=Transmission plan)", "", text)
    assert len(but_costliest.splitlines()) < 80 and max(map(len, text.splitlines())) <= 80


def test_an_uncoordinated_run_has_no_distribution_plans(case, tmp_path):
    text = tdplan("report", solve(case, tmp_path, "--mode", "uncoordinated")).out
    assert "Transmission plan" in text and "Distribution plans" not in text


def test_a_run_without_a_plan_says_how_to_go_on(planless):
    answer = tdplan("report", planless)
    assert answer.code == 0 and "No plan was found" in answer.out and "--resume" in answer.out
    assert "Discounted cost" not in answer.out
    assert cost_table(open_run(planless)).empty and addition_table(open_run(planless)).empty


def test_several_runs_stand_side_by_side(solved, planless):
    assert re.search(r"Status\W+time_limit\W+optimal", tdplan("report", planless, solved).out)


def test_a_folder_that_is_no_run_is_refused(case):
    answer = tdplan("report", case)
    assert answer.code == 2 and "is not a run" in answer.err


def test_a_stopped_plan_goes_on_by_its_own_command(tmp_path):
    assert tdplan("plan", "five-bus", "-o", tmp_path / "run", "--time-limit", 0).code == 4
    assert "To go on: tdplan plan" in tdplan("report", tmp_path / "run").out
