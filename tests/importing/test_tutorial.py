"""The tutorial's commands, run by a shell as a user would type them."""

import csv
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_case import summary_of, tdplan

ROOT = Path(__file__).resolve().parents[2]
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")

pytestmark = pytest.mark.skipif(os.name == "nt" or not shutil.which("bash"), reason="needs a POSIX shell")


def commands(section):
    return "".join(re.findall(r"^```sh\n(.*?)^```", section, re.MULTILINE | re.DOTALL))


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", script], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def download_year(folder):
    """A made-up year in the form of ENTSO-E's exports."""
    starts, hours = pd.date_range("2019-01-01", periods=8760, freq="h"), np.arange(8760)
    spans = starts.strftime("%d.%m.%Y %H:%M - ") + (starts + pd.Timedelta(hours=1)).strftime("%d.%m.%Y %H:%M")
    load_mw = (9000 + 2000 * np.cos(2 * np.pi * hours / 8760) - 900 * np.cos(2 * np.pi * hours / 24)).round()
    wind_mw = (800 + 450 * np.sin(hours / 17) + 300 * np.sin(hours / 61)).round()
    load = {
        "Time (UTC)": spans,
        "Day-ahead Total Load Forecast [MW] - BZN|XX": load_mw + 50,
        "Actual Total Load [MW] - BZN|XX": load_mw,
    }
    generation = {
        "Area": "BZN|XX",
        "MTU": spans + " (UTC)",
        "Wind Offshore  - Actual Aggregated [MW]": "n/e",
        "Wind Onshore  - Actual Aggregated [MW]": wind_mw,
    }
    for name, columns in (("load.csv", load), ("generation.csv", generation)):
        pd.DataFrame(columns).to_csv(folder / name, index=False, quoting=csv.QUOTE_ALL, float_format="%d")


def test_the_tutorial_leads_to_a_verified_plan(tmp_path, monkeypatch):
    _, _, steps = TUTORIAL.partition("## Import the networks")
    before, _, after = steps.partition("## Download a year")
    folder = tmp_path / "tutorial"
    shell(commands(before), tmp_path)
    download_year(folder)
    printed = shell(commands(after), folder)

    assert re.findall(r"^tdplan (\w+)", commands(steps), re.MULTILINE) == [
        *("import", "import", "cluster", "check", "solve", "report", "verify", "report")
    ]
    assert "No errors and no warnings." in printed
    assert summary_of(folder / "run")["status"] == "optimal"
    assert "<strong>Verified</strong>" in (folder / "report.html").read_text(encoding="utf-8")
    plan = pd.read_csv(folder / "run" / "plan.csv")
    assert {"line", "wind"} <= set(plan["kind"]) and "town" in set(plan["system"])

    monkeypatch.chdir(folder)
    (tmp_path / "cases").symlink_to(ROOT / "cases")
    without_download = re.search(r"`tdplan (cluster [^`]+)`", after)[1]
    assert tdplan(*without_download.split()).code == 0
    assert tdplan("check", "study").code == 0
