"""Seeded mutations: any file gives a case that passes `check`, or a named error and no change."""

import io
import json
import os
import random
import re
import shutil

import numpy as np
import pytest
from made_up_networks import FEEDER, GRID, TOWN_JSON, files
from scipy.io import savemat

from tdplan.api import FeederOptions, InputError, import_feeder, import_grid, read_case
from tdplan.importing.matpower.m_file import read_m_file

pytestmark = pytest.mark.filterwarnings("error")

SEEDS = range(int(os.environ.get("TDPLAN_MUTATIONS", 80)))
NUMBERS = ["0", "-1", "1", "2", "3", "4", "20", "0.5", "1e-320", "1e-9", "1e13", "-1e13", "1e308", "Inf", "-Inf", "NaN"]
SCRAPS = [*"[](){};,:'\"%#=*/^.\n\0é²", "...", "end", "if ", "else", "%{\n", "mpc.bus", "function ", "[]", ""]
VALUES = [None, True, False, 0, -1, 2, 5, 6, 0.5, 1e-300, 1e13, 1e308, 10**400, float("nan"), "", "b", "\ud800", [], {}]
FULL_GRID = GRID.replace("2\t0\t0\t2\t45\t0\t0\t0\t0\t0", "1 0 0 3 0 0 40 900 80 2500") + (
    "mpc.ne_branch = [10 20 0 .3 0 50 0 0 0 0 1 0 0 7];\nmpc.dcline = [10 35 1 5];\nmpc.bus_name = {'a'; 'b'; 'c'};\n"
)


def mutated_text(rng):
    text = rng.choice([FULL_GRID, FEEDER])
    for _ in range(rng.randint(1, 3)):
        if rng.random() < 0.7:
            start, end = rng.choice([match.span() for match in re.finditer(r"-?\d[\d.]*", text)])
            text = text[:start] + rng.choice(NUMBERS) + text[end:]
        else:
            start = rng.randrange(len(text))
            text = text[:start] + rng.choice(SCRAPS) + text[start + rng.choice([0, 1, 40]) :]
    return text.encode()


def mutated_mat(rng):
    names = np.array(["a", "b", "c"], dtype=object)
    savemat(saved := io.BytesIO(), {"mpc": read_m_file(FULL_GRID, "").matrices | {"version": "2", "bus_name": names}})
    data = bytearray(saved.getvalue())
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(120, len(data))] = rng.choice([0, 255, rng.randrange(20), rng.randrange(256)])
    return bytes(data)


def mutated_json(rng):
    net = json.loads(TOWN_JSON.read_text(encoding="utf-8"))
    tables = [table for table in net["_object"].values() if isinstance(table, dict) and "_object" in table]
    for table in rng.sample(tables, rng.randint(1, 2)):
        frame = json.loads(table["_object"])
        holder = rng.choice([*frame["data"] * 6, frame["data"], frame["index"], frame["columns"]])
        holder[rng.randrange(len(holder))] = rng.choice(VALUES)
        table["_object"] = json.dumps(frame)
        if rng.random() < 0.05:
            table[rng.choice(list(table))] = rng.choice(VALUES)
    return json.dumps(net).encode()


@pytest.mark.parametrize(
    ("name", "mutated"), [("input.m", mutated_text), ("input.mat", mutated_mat), ("input.json", mutated_json)]
)
def test_any_input_gives_a_case_or_a_named_error(tmp_path, name, mutated):
    (tmp_path / "grid.m").write_text(GRID)
    import_grid(tmp_path / "grid.m", tmp_path / "grid")
    path, folder, accepted = tmp_path / name, tmp_path / "case", 0
    for seed in SEEDS:
        rng = random.Random(seed)
        path.write_bytes(mutated(rng))
        shutil.rmtree(folder, ignore_errors=True)
        if as_feeder := seed % 2:
            shutil.copytree(tmp_path / "grid", folder)
        before = files(folder)
        try:
            if as_feeder:
                import_feeder(path, folder, 20, options=FeederOptions(reconfigure=rng.random() < 0.7))
            else:
                import_grid(path, folder)
        except InputError as error:
            assert error.faults[0].file.startswith(name) and error.faults[0].cause, seed
            assert files(folder) == before, seed
        else:
            assert len(read_case(folder).buses), seed
            accepted += 1
    assert 0 < accepted < len(SEEDS)
