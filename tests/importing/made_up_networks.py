"""Small MATPOWER files that can be worked out by hand, and a way to import their text."""

from pathlib import Path

from small_case import tdplan

from tdplan.case import read_case

# A made-up network that pandapower 3.5.6 saved, without its empty tables and column types.
TOWN_JSON = Path(__file__).with_name("town.json")

GRID = """\
function mpc = triangle
% Three buses, numbered with gaps.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	20	1	90.5	10	0	0	1	1	0	230	1	1.1	0.9;
	35	2	60	10	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	10	0	0	50	-50	1	100	1	200	0;
	35	0	0	50	-50	1	100	1	80	0;
];
mpc.branch = [
	10	20	0.01	0.1	0	120	0	0	0	0	1	-360	360;
	10	35	0.01	0.2	0	0	0	0	0	0	1	-360	360;
	20	35	0.01	0.25	0	70	0	0	0	0	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0.01	20	0	0	0	0;
	2	0	0	2	45	0	0	0	0	0;
];
"""
FEEDER = """\
function mpc = street
mpc.baseMVA = 10;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	11	1	1	1;
	2	1	400	100	0	0	1	1	0	11	1	1.05	0.95;
	3	1	300	50	0	0	1	1	0	11	1	1.05	0.95;
	4	1	500	200	0	0	1	1	0	11	1	1.05	0.95;
];
mpc.gen = [1 0 0 5 -5 1.02 10 1 5 0];
mpc.branch = [
	1	2	0.5	0.4	0	0	0	0	0	0	1;
	2	3	0.6	0.3	0	2	0	0	0	0	1;
	2	4	1.234	0.2	0	0	0	0	0	0	1;
	3	4	2	2	0	0	0	0	0	0	0;
];
define_constants;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / (mpc.baseMVA * 1e6));
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


def with_rows(text, table, *rows):
    start = text.index(f"mpc.{table} = [")
    end = text.index("]", start)
    return text[:end] + "".join(f";{row};\n" for row in rows) + text[end:]


def run_import(folder, content, *options, name="input.m"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tdplan("import", folder / name, "-o", folder / "case", *options)


def imported(folder, content, *options, name="input.m"):
    """The case, and what the command printed."""
    answer = run_import(folder, content, *options, name=name)
    assert answer.code == 0, answer
    return read_case(folder / "case"), answer.out


def feeder(folder, content, *options, name="street.m"):
    """The system's row, its network, and what the command printed."""
    imported(folder, GRID, "--force")
    case, printed = imported(folder, content, "--feeder-at", 20, "--force", *options, name=name)
    return case.systems.iloc[-1], case.networks[case.systems["network"].iloc[-1]], printed


def refusal(folder, content, *options, name="input.m"):
    before = files(folder / "case")
    answer = run_import(folder, content, *options, name=name)
    assert answer.code == 2, answer
    assert files(folder / "case") == before
    return answer.err


def files(folder):
    return {path: path.is_file() and path.read_bytes() for path in (folder, *folder.rglob("*")) if path.exists()}
