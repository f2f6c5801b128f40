"""The manual's recipes do what they say. `tdplan` runs in this process, to save its start-up."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from small_case import tdplan

from tdplan import api

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8")
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs a POSIX shell")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def follow(title):
    """Gives what the last `tdplan` command printed."""
    script = "".join(re.findall(r"^```sh\n(.*?)^```", RECIPES[title], re.MULTILINE | re.DOTALL))
    for step in filter(str.strip, re.split(r"^(tdplan .*)", script, flags=re.MULTILINE)):
        if step.startswith("tdplan "):
            answer = tdplan(*shlex.split(step)[1:])
            assert answer.code == 0, answer
        else:
            subprocess.run(["bash", "-euc", step], check=True)
    return answer.out


def built(run):
    return set(api.open_run(run).plan[["kind", "name", "stage"]].itertuples(index=False, name=None))


def test_every_recipe_is_followed_here():
    assert re.findall(r'follow\("(.+?)"\)', Path(__file__).read_text(encoding="utf-8")) == list(RECIPES)


def test_gas_replaces_the_plant_that_retires():
    follow("Retire a plant")
    retired = api.retirement_table(api.open_run("retire-run"))
    assert retired[["name", "stage", "retired_mw"]].to_numpy().tolist() == [["coal", 2, 200]]
    assert ("generator", "city-new-gas", 2) in built("retire-run")


def test_the_data_centre_adds_its_load_from_stage_2_without_growth():
    follow("Add a data centre")
    load_mw = api.report_tables("centre-run")["bus_prices"].query("bus == 'port' and period == 'evening'")["load_mw"]
    assert list(load_mw) == pytest.approx([40 * 1.02**5, 40 * 1.02**10 + 40])


def test_the_carbon_cap_binds():
    follow("Cap carbon")
    emitted_t = api.emission_table(api.open_run("carbon-run"))["total_t_per_year"]
    assert list(emitted_t) == pytest.approx([800e3, 600e3], rel=0.02)


def test_the_overloaded_feeder_is_reconductored():
    follow("Reconductor, or add a battery")
    assert ("feeder", "branch-reconductored", 1) in built("town-run")
    assert list(api.read_case("town").networks["town"].storage["node"]) == ["school"]


def test_n_1_gives_the_port_a_second_circuit():
    follow("Require N-1")
    assert api.open_run("grid-run").problem.case.settings.security.emergency_rating == 1.2
    assert ("line", "north-port", 1) in built("grid-run")


def test_a_second_solve_meets_the_reference():
    assert "The check passed." in follow("Hold a cost in CI")
