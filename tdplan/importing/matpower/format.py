"""The fields and columns of MATPOWER's case format, and a case as either of its file types gives it."""

from dataclasses import dataclass, field

import numpy as np

from tdplan.importing.source import Place

_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
_HEADINGS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    "branch": f"{_BRANCH} PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
    "ne_branch": f"{_BRANCH} CONSTRUCTION_COST",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
    "dclinecost": "MODEL STARTUP SHUTDOWN NCOST COST",
}
COLUMNS = {table: headings.split() for table, headings in _HEADINGS.items()}
NUMBER_FIELDS = ("baseMVA", *COLUMNS)
NAME_FIELDS = ("bus_name", "gen_name", "branch_name", "gentype", "genfuel")


def _numbered(table: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(COLUMNS[table], 1)}


def _returned(table: str, *spans: slice) -> dict[str, int]:
    return dict(pair for span in spans for pair in list(_numbered(table).items())[span])


# What each of MATPOWER's index functions returns, in its order, which is not always that of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _numbered("bus"),
    "idx_brch": _returned("branch", slice(11), slice(13, 19), slice(11, 13), slice(19, None)),
    "idx_gen": _returned("gen", slice(10), slice(21, None), slice(10, 21)),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2} | _numbered("gencost"),
}


@dataclass
class MatpowerCase:
    """`lines` has the line of each matrix row, and `headings` the names that a file gives to a matrix's columns."""

    file: str
    matrices: dict[str, np.ndarray] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)
    other_fields: list[str] = field(default_factory=list)
    lines: dict[str, list[int]] = field(default_factory=dict)
    headings: dict[str, list[str]] = field(default_factory=dict)
    conversions: list[int] = field(default_factory=list)
    mentions_single_phase: bool = False

    def place(self, table: str, position: int) -> Place:
        if lines := self.lines.get(table):
            return Place(self.file, lines[position])
        return Place(f"{self.file}, {table}", position + 1)
