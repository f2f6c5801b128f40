"""A folder holds results of its own problem only, and only a better plan or `--force` replaces a saved one."""

import itertools
import json
import math
import random
import shutil
from pathlib import Path

import pytest
from by_blocks import go_by_blocks
from small_case import write_small_case
from stopping import interrupted, killed_states, lay_out

from tdplan.api import InputError, build_run, open_run, plan_case, solve_case, sweep_case
from tdplan.results.folder import RunFolder

CASES = Path(__file__).parent / "runs"
GAP = 1e-4
GROWTH = "horizon.load_growth"
MODES = {
    "plain": {},
    "groups": {"groups": 24},
    "year": {"year": True, "block_hours": 24},
    "secure": {"secure": True},
    "sequential": {"mode": "sequential"},
    "plan": {"block_hours": 24},
    "small plan": {},
}


def solve(case, folder=None, **options):
    return solve_case(case, folder, **{"gap": GAP, "workers": 1} | options).summary


def held(folder):
    return open_run(folder).summary if (folder / "summary.json").exists() else None


def growth_of(folder):
    return RunFolder(folder).read_problem().case.overrides[GROWTH]


def case_for(mode, folder):
    if mode in ("plain", "sequential", "small plan"):
        return write_small_case(folder)
    case = Path(shutil.copytree(CASES / "secure-resume", folder))
    (case / "case.toml").write_text((case / "case.toml").read_text().replace("stages = 1", "stages = 2"))
    if mode == "groups":
        # No battery works across groups, so a unit must serve the peak.
        (case / "generators.csv").write_text("generator,bus,p_max_mw,cost_usd_per_mwh\ng,A,120,50\n")
    return case


def spoil_a_private_file(folder, dice):
    files = [path for name in ("resume.npz", "resume-blocks", "resume-blocks/*") for path in sorted(folder.glob(name))]
    for path in dice.sample(files, min(len(files), 2)):
        if path.is_dir():
            shutil.rmtree(path)
        elif path.exists():
            path.unlink() if dice.random() < 0.5 else path.write_bytes(path.read_bytes()[:100])


def assert_no_worse(now, before):
    if before is None or before.total_cost_usd is None:
        return
    assert now.total_cost_usd is not None and now.has_passed >= before.has_passed
    assert before.is_early or not now.is_early
    if (before.secure is None or before.has_passed) and before.is_early == now.is_early:
        assert now.total_cost_usd <= before.total_cost_usd * (1 + 1e-9)
        assert now.lower_bound_usd >= (before.lower_bound_usd or -math.inf) * (1 - 1e-9)


def assert_own(folder, right):
    """`right` has the unbroken run of each problem."""
    if (summary := held(folder)) is None:
        return
    run, unbroken = open_run(folder), right[growth_of(folder)]
    assert summary.overrides == run.problem.case.overrides == unbroken.overrides
    assert (folder / "plan.csv").exists() == (run.result is not None)
    assert summary.is_early or (summary.lower_bound_usd or 0) <= unbroken.total_cost_usd * (1 + 1e-6)
    if summary.total_cost_usd is not None:
        parts_usd = [float(run.result[name].sum()) for name in run.result if name.endswith("_cost")]
        assert sum(parts_usd) == pytest.approx(summary.total_cost_usd)
        if (summary.secure is None or summary.has_passed) and not summary.is_early:
            assert summary.total_cost_usd >= unbroken.lower_bound_usd * (1 - 1e-6)
    if summary.status == "optimal":
        assert summary.gap <= summary.asked_gap and (summary.secure is None or summary.has_passed)
        assert not summary.is_early
    if (folder / "report.html").exists():
        assert f"{summary.total_cost_usd:,.0f} $" in (folder / "report.html").read_text(encoding="utf-8")


def walk(mode, seed, tmp_path, steps=5):
    dice, case, folder = random.Random(f"{mode} {seed}"), case_for(mode, tmp_path / "case"), tmp_path / "run"

    def start(growth, into=folder, method="benders", **options):
        options = {"overrides": {GROWTH: growth}, "gap": GAP, "workers": 1} | MODES[mode] | options
        return (
            plan_case(case, into, **options).summary if "plan" in mode else solve(case, into, method=method, **options)
        )

    right = {growth: start(growth, tmp_path / str(growth)) for growth in (0.0, 0.02)}
    assert right[0.0].total_cost_usd < right[0.02].lower_bound_usd
    before = None
    for step in range(steps):
        force = step == 0 or dice.random() < 0.25
        growth = dice.choice(list(right)) if force else growth_of(folder)
        options = {"force": force, "resume": not force, "gap": dice.choice([0.5, GAP])}
        options["method"] = dice.choice(["benders", "benders", "classic", "monolithic"])
        ending = dice.choice(["finish", "kill", "kill", "interrupt", "no time"])
        if dice.random() < 0.3:
            spoil_a_private_file(folder, dice)
        if ending == "kill":
            with killed_states(folder) as states:
                start(growth, **options)
            lay_out(dice.choice([state for state in states if Path("problem.json") in state]), folder)
        elif ending == "interrupt":
            with interrupted(lambda left=itertools.count(dice.randrange(12), -1): next(left) <= 0):  # noqa: B008
                start(growth, **options)
        else:
            assert start(growth, **options, time_limit_s=0 if ending == "no time" else None) == held(folder)
        assert_own(folder, right)
        before = None if force else before
        if (now := held(folder)) is not None:
            assert_no_worse(now, before)
            before = now
    last = start(growth_of(folder), resume=True)
    assert_own(folder, right)
    assert last.status == "optimal"
    assert "plan" not in mode or (open_run(folder).verification.attrs["passed"] and (folder / "report.html").exists())
    assert last.total_cost_usd == pytest.approx(right[growth_of(folder)].total_cost_usd, rel=2 * GAP)


@pytest.fixture
def by_blocks(monkeypatch):
    go_by_blocks(monkeypatch)


@pytest.fixture(autouse=True)
def without_model_file(request, monkeypatch):
    """Writing model.nc is half of a tiny solve."""
    if "forced_start" not in request.node.name:
        monkeypatch.setattr("tdplan.api.job.save_model", lambda *_: None)


@pytest.mark.parametrize("seed", [1])
@pytest.mark.parametrize("mode", MODES)
def test_the_rule_holds_through_any_sequence(tmp_path, by_blocks, mode, seed):
    walk(mode, seed, tmp_path)


@pytest.mark.parametrize("command", [solve_case, build_run])
def test_no_kill_of_a_forced_start_mixes_two_problems(tmp_path, command):
    case, folder = CASES / "secure-resume", tmp_path / "run"
    solve(case, folder, overrides={GROWTH: 0.0})
    old = {name: (folder / name).read_bytes() for name in ("summary.json", "result.nc", "resume.npz", "model.nc")}
    with killed_states(folder) as states:
        command(case, folder, overrides={GROWTH: 0.02, "horizon.stages": 2}, force=True)
    of_new = [state for state in states if growth_of(lay_out(state, folder)) == 0.02]
    assert 0 < len(of_new) < len(states)
    assert not any(state.get(Path(name)) == content for state in of_new for name, content in old.items())


def test_a_kill_while_results_change_places_loses_no_plan(tmp_path):
    with killed_states(tmp_path) as states:
        cost_usd = solve(CASES / "secure-resume", tmp_path).total_cost_usd
    lay_out(next(state for state in states if Path("result.nc") in state), tmp_path)
    assert held(tmp_path) is None
    assert solve(tmp_path, resume=True, time_limit_s=0).total_cost_usd == cost_usd


def test_a_plan_that_only_a_checkpoint_holds_survives_a_change_of_method(tmp_path, by_blocks):
    first = solve(CASES / "secure-resume", tmp_path, **MODES["year"])
    for name in ("summary.json", "result.nc", "plan.csv"):
        (tmp_path / name).unlink()
    with interrupted((tmp_path / "summary.json").exists):
        after = solve(tmp_path, resume=True, method="classic")
    assert (after.total_cost_usd, after.lower_bound_usd) == (first.total_cost_usd, first.lower_bound_usd)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [("resume.npz", None, "is missing"), ("resume.npz", b"PK", "is damaged"), ("problem.json", b"{", "is missing")],
)
def test_a_resume_without_its_checkpoint_keeps_the_result_and_says_why(tmp_path, name, content, reason):
    first, told = solve(CASES / "secure-resume", tmp_path), []
    (tmp_path / name).unlink() if content is None else (tmp_path / name).write_bytes(content)
    after = solve(tmp_path, resume=True, on_warning=told.append)
    assert (after.total_cost_usd, after.lower_bound_usd) == (first.total_cost_usd, first.lower_bound_usd)
    assert f"resume.npz {reason}" in told[-1] and told == after.warnings


def test_another_problems_result_that_an_earlier_release_left_is_not_taken_up(tmp_path):
    case, folder, other = CASES / "secure-resume", tmp_path / "run", {"horizon.stages": 2}
    solve(case, folder)
    build_run(case, tmp_path / "built", overrides=other)
    (folder / "resume.npz").unlink()
    for name in ("problem.json", "model.nc"):
        shutil.copy(tmp_path / "built" / name, folder)
    assert solve(folder, resume=True, time_limit_s=0).total_cost_usd is None


def test_a_sweep_solves_again_a_run_whose_result_is_damaged(tmp_path):
    folder = tmp_path / f"{GROWTH}=0.0"
    first = solve(CASES / "secure-resume", folder, overrides={GROWTH: 0.0})
    (folder / "result.nc").write_text("damaged")
    table = sweep_case(CASES / "secure-resume", tmp_path, {GROWTH: [0.0]}, workers=1)
    assert table["total_cost_usd"].tolist() == [first.total_cost_usd]
    assert open_run(folder).result is not None


def test_a_cheaper_plan_replaces_one_that_passed_only_once_it_passes(tmp_path):
    right = solve(CASES / "secure-resume", tmp_path, secure=True)
    # Make the saved plan look like one that was found at a loose gap.
    dearer = json.loads((tmp_path / "summary.json").read_text()) | {"total_cost_usd": 2 * right.total_cost_usd}
    (tmp_path / "summary.json").write_text(json.dumps(dearer | {"gap": 0.5}))
    with killed_states(tmp_path) as states:
        after = solve(tmp_path, resume=True)
    summaries = [json.loads(state[Path("summary.json")]) for state in states if Path("summary.json") in state]
    assert all(summary["secure"]["passed"] for summary in summaries)
    assert (after.status, after.total_cost_usd) == ("optimal", pytest.approx(right.total_cost_usd))
    assert open_run(tmp_path).verification.attrs["passed"]


def test_an_interrupted_secure_run_resumes_to_the_plan_that_passes(tmp_path):
    with interrupted(lambda: any('"hours": {"2021' in path.read_text() for path in tmp_path.glob("problem.json"))):
        first = solve(CASES / "secure-resume", tmp_path, secure=True)
    assert (first.status, first.has_passed) == ("interrupted", False)
    after = solve(tmp_path, resume=True)
    assert (after.status, after.has_passed) == ("optimal", True)
    assert after.total_cost_usd == pytest.approx(24_216_722, abs=1)


def test_a_stalled_secure_run_keeps_its_plan_on_resuming(tmp_path):
    case = Path(shutil.copytree(CASES / "secure-resume", tmp_path / "case", ignore=lambda *_: ["storage.csv"]))
    first = solve(case, tmp_path / "run", secure=True)
    after = solve(tmp_path / "run", resume=True)
    assert (after.status, after.total_cost_usd, after.reasons) == ("stalled", first.total_cost_usd, first.reasons)
    assert open_run(tmp_path / "run").plan is not None


def test_a_year_keeps_its_plan_without_its_blocks_and_under_another_method(tmp_path):
    first = solve(CASES / "year-resume", tmp_path, gap=0.02, **MODES["year"])
    assert first.total_cost_usd == pytest.approx(47_461_522, rel=0.02)
    shutil.rmtree(tmp_path / "resume-blocks")
    for method, reason in [("benders", "blocks are missing"), ("classic", "block by block")]:
        told = []
        with interrupted(told.__len__):
            after = solve(tmp_path, resume=True, method=method, time_limit_s=3, on_warning=told.append)
        assert_no_worse(after, first)
        assert reason in told[-1]


def test_a_killed_forced_solve_never_gives_the_first_models_cost(tmp_path):
    case, grown = CASES / "stale-cost", {GROWTH: 0.15}
    assert solve(case, tmp_path, gap=0.05).total_cost_usd < 200e6
    first = (tmp_path / "resume.npz").read_bytes()

    def has_new_checkpoint():
        return any(path.read_bytes() != first for path in tmp_path.glob("resume.npz"))

    with killed_states(tmp_path) as states, interrupted(has_new_checkpoint):
        solve(case, tmp_path, overrides=grown, gap=1e-7, force=True)
    lay_out(next(state for state in states if state.get(Path("resume.npz"), first) != first), tmp_path)
    with pytest.raises(InputError, match="no result yet"):
        open_run(tmp_path)
    after = solve(case, tmp_path, overrides=grown, gap=1e-7, resume=True, time_limit_s=0.01)
    assert after.status == "time_limit" and (after.total_cost_usd or math.inf) >= 1721e6
