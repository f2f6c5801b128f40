"""A case that solves at once and can be priced by hand, and a way to type commands."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

from tdplan.cli.app import run

# Two stages of one year without interest. Each pays a tenth of the circuit, of 10 MW of wind, and of the new node and
# its feeder, and 10 $/MWh for 102 and 51 MW of load less 5 MW of wind. The prices are flat, so no load shifts.
COSTS_USD = {
    "transmission_investment": 2 * (1_000_000 + 10 * 100_000) / 10,
    "transmission_operation": 2 * 10 * 4380 * (97 + 46),
    "distribution_investment": 2 * (10_000 + 20_000) / 10,
    "distribution_operation": 0,
}
OPTIMUM_USD = sum(COSTS_USD.values())
SETTINGS = """\
horizon = {stages = 2, years_per_stage = 1, interest_rate = 0}
lifetime_years = {line = 10, wind = 10, feeder = 10}
demand_response = {elasticity = 0.1, window = 1}
"""


def write_small_case(folder: Path, *, line="A-B", site="hill", system="east", responsive=True) -> Path:
    files = {
        "case.toml": SETTINGS,
        "buses.csv": "bus,peak_mw\nA,0\nB,100\n",
        "lines.csv": f"line,from_bus,to_bus,x_pu,rating_mw,existing,max_new,cost_usd\n{line},A,B,0.1,60,1,2,1000000\n",
        "generators.csv": "generator,bus,p_max_mw,cost_usd_per_mwh\ncoal,A,200,10\n",
        "wind.csv": f"site,bus,max_mw,cost_usd_per_mw,curtailment_usd_per_mwh\n{site},B,10,100000,0\n",
        "systems.csv": "system,network,bus,root,base_kv,v_root_pu,v_min_pu,v_max_pu,import_mw,export_mw,limit_mvar,"
        f"taxis\n{system},town,B,n1,11,1,0.9,1.1,10,0,5,0\n",
        "networks/town/nodes.csv": "node,peak_mw,peak_mvar,existing,responsive,substation_usd\n"
        f"n1,0,0,1,0,\nn2,1,0.2,1,{responsive:d},\nn3,1,0.2,0,0,10000\n",
        "networks/town/feeders.csv": "feeder,from_node,to_node,r_ohm,x_ohm,rating_mva,existing,switchable,cost_usd\n"
        "f1,n1,n2,0.5,0.5,5,1,0,\nf2,n2,n3,0.5,0.5,5,0,0,20000\n",
        "periods.csv": "period,block,hour,weight_h,duration_h,load,wind\n1,1,12,4380,1,1,0.5\n2,1,0,4380,1,0.5,0.5\n",
        "prices.csv": "system,stage,period,usd_per_mwh\n"
        + "".join(f"{system},{stage},{period},10\n" for stage in (1, 2) for period in (1, 2)),
    }
    (folder / "networks" / "town").mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@dataclass(frozen=True)
class Answer:
    code: int
    out: str
    err: str


def tdplan(*arguments: object) -> Answer:
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = run([str(argument) for argument in arguments])
    return Answer(code, out.getvalue(), err.getvalue())


def solve(case: Path, folder: Path, *options: object, code: int = 0) -> Path:
    answer = tdplan("solve", case, "-o", folder, "--gap", "1e-6", "--workers", 1, *options)
    assert answer.code == code, answer
    return folder


def summary_of(folder: Path) -> dict:
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))
