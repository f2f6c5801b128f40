"""A full disk or a read-only folder gives a clear error, and leaves earlier results whole."""

import errno
import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from small_case import solve, tdplan, write_small_case

from tdplan.case import bundled_cases

resource = pytest.importorskip("resource")

SOLVE = ["solve", "case", "--workers", "1", "--set", "horizon.interest_rate=0.1"]
CLUSTER = ["cluster", "case", "--force", "--profiles", "year.csv", "--count", "6"]
COMMANDS = {
    "solve": [*SOLVE, "-o", "new"],
    "solve --force": [*SOLVE, "-o", "run", "--force"],
    "build --force": ["build", "case", "-o", "run", "--force", "--no-demand-response"],
    "cluster": CLUSTER,
    "init": ["init", "new/case"],
    "report": ["report", "run", "--write-reference", "reference.toml", "--force"],
}
# benders.nc is not among them: it follows the solve that is under way.
RESULTS = ("summary.json", "plan.csv", "result.nc")


@pytest.fixture(scope="module")
def earlier_work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    solve(write_small_case(folder / "case"), folder / "run")
    (folder / "reference.toml").write_text("# mine\n")
    lines = (bundled_cases()["ieee24-4x33"] / "profiles.csv").read_text().splitlines(keepends=True)
    (folder / "year.csv").write_text("".join(lines[:200]))
    return folder


@pytest.fixture(autouse=True)
def in_a_copy(earlier_work, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(earlier_work, tmp_path / "work"))


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file() and path.name != ".lock"}


@contextmanager
def room_for(size_bytes):
    """No file can grow beyond the size. Python ignores the signal, so writes fail as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@contextmanager
def read_only():
    """By failing calls, since root ignores permission bits."""

    def refusing(real, writes):
        def call(path, *arguments, **options):
            if writes(path, *arguments, **options) and Path(path).resolve().is_relative_to(Path.cwd()):
                raise OSError(errno.EROFS, os.strerror(errno.EROFS), str(path))
            return real(path, *arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(io, "open", refusing(io.open, lambda _, mode="r", *a, **k: set(mode) & set("wxa+")))
        patch.setattr(os, "open", refusing(os.open, lambda _, flags, *a, **k: flags & (os.O_WRONLY | os.O_RDWR)))
        for name in ("mkdir", "replace", "unlink"):
            patch.setattr(os, name, refusing(getattr(os, name), lambda *a, **k: True))
        yield


def assert_refused(arguments, fault):
    with fault:
        answer = tdplan(*arguments)
    assert answer.code == 2 and "cannot be written" in answer.err, answer


@pytest.mark.parametrize("fault", [lambda: room_for(20), read_only], ids=["full", "read-only"])
@pytest.mark.parametrize("command", COMMANDS)
def test_nothing_changes_when_nothing_can_be_written(command, fault):
    before = files()
    assert_refused(COMMANDS[command], fault())
    assert files() == before


@pytest.mark.parametrize("last_to_fit", ["problem.json", "benders.nc"])
def test_a_disk_that_fills_during_a_forced_solve_keeps_the_earlier_result(last_to_fit):
    before, report = files(), tdplan("report", "run")
    assert_refused(COMMANDS["solve --force"], room_for(len(before[Path("run", last_to_fit)]) + 2000))
    after = files()
    assert [name for name in RESULTS if after[Path("run", name)] != before[Path("run", name)]] == []
    assert tdplan("report", "run") == report


def test_periods_stay_when_the_profiles_beside_them_do_not_fit():
    before = files()
    assert_refused([*CLUSTER, "--write-profiles", "case/profiles.csv"], room_for(1000))
    assert files() == before


def test_a_copy_that_is_cut_short_leaves_nothing():
    assert_refused(["init", "new/case", "--from", "ieee24-4x33"], room_for(50_000))
    assert not Path("new").exists()
