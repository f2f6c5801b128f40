"""A part of the model with a few outages written out, each in a few periods."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tdplan.model import Labels, PlanningModel, Program
from tdplan.operate.check import TOLERANCE
from tdplan.operate.outages.screening import Outages

_FIRST_BATCH = 6
_MOST_COLUMNS = 100_000
_PLACES = ("family", "stage", "period", "system", "item")


def _in_place(model: PlanningModel, labels: Labels, period: int, outage: int) -> Labels:
    """The labels of an outage's own program, along all of the model's periods and outages."""
    whole = {"period": model.inputs.periods.index, "outage": model.inputs["outage"].index}
    layout = tuple(
        replace(family, coords=tuple(whole.get(str(index.name), index) for index in family.coords))
        for family in labels.layout
    )
    item = labels.asset_and_rest()[1] + outage * labels.per_family(lambda family: family.asset_stride[0], int)
    return replace(labels, layout=layout, period=np.full(len(labels), period), item=item)


def _joined(own: Labels, added: list[Labels]) -> Labels:
    """Each entry is its own origin."""
    layout = dict(zip(own.families, own.layout, strict=True))
    layout |= {each.families[number]: each.layout[number] for each in added for number in np.unique(each.family)}
    numbers = {name: number for number, name in enumerate(layout)}
    added = [replace(each, family=np.array([numbers.get(n, 0) for n in each.families])[each.family]) for each in added]
    family, stage, period, system, item = (
        np.concatenate([getattr(each, name) for each in (own, *added)]) for name in _PLACES
    )
    origin = np.arange(len(family))
    return Labels(tuple(layout), family, stage, period, system, item, origin, tuple(layout.values()), own.declared)


class WrittenOutages:
    """`program` is the part, followed by the columns and rows of each stage, period and outage that was added."""

    def __init__(self, model: PlanningModel, part: Program) -> None:
        self.model, self.program, self._part = model, part, part
        self._added: set[tuple[int, int, int]] = set()
        self._outages = [Outages.of(model, stage) for stage in range(len(model.inputs.stages))]

    def _positions(self, stage: int, periods: np.ndarray | int) -> np.ndarray:
        return np.searchsorted(self._part.columns.origin, self._outages[stage].columns[periods])

    def _failing(self, values: np.ndarray) -> list[tuple[int, int, int]]:
        """The worst first, but each outage's worst period before any one's second. As many as there are already."""
        angles, suspects = self._part.columns[self._part.columns.of("angle")], []
        for stage in np.unique(angles.stage).tolist():
            periods = np.unique(angles.period[angles.stage == stage])
            overloads = self._outages[stage].overloads(values[self._positions(stage, periods)])[0]
            rank = np.argsort(np.argsort(-overloads, axis=1), axis=1)
            suspects += [
                (rank[outage, at], -overloads[outage, at], (stage, int(periods[at]), int(outage)))
                for outage, at in np.argwhere(overloads > TOLERANCE)
            ]
        failing: list[tuple[int, int, int]] = []
        for *_, (stage, period, outage) in sorted(suspects):
            outages, shared = self._outages[stage], values[self._positions(stage, period)]
            if (stage, period, outage) in self._added:
                continue
            if not outages.redispatch or outages.shortfalls(outage, shared[None])[0][0] > TOLERANCE:
                failing.append((stage, period, outage))
            if len(failing) >= max(_FIRST_BATCH, len(self._added)):
                break
        return failing

    def add_failing(self, values: np.ndarray) -> bool:
        """Write out some of the outages that these values do not survive. False if there is none, or no more room."""
        program = self.program
        if len(program.cost) - len(self._part.cost) > _MOST_COLUMNS or not (failing := self._failing(values)):
            return False
        self._added.update(failing)
        blocks, links = [], []
        for stage, period, outage in failing:
            block, shared = self.model.outage_programs.of(stage, outage), self._positions(stage, period)
            links.append(block.matrix[:, : len(shared)] @ sparse.eye_array(len(program.cost), format="csr")[shared])
            block = block.take(columns=np.arange(len(shared), len(block.cost)))
            rows, columns = (_in_place(self.model, each, period, outage) for each in (block.rows, block.columns))
            blocks.append(replace(block, rows=rows, columns=columns))
        below = [sparse.vstack(links), sparse.block_diag([block.matrix for block in blocks])]
        self.program = Program(
            matrix=sparse.csr_array(sparse.block_array([[program.matrix, None], below])),
            columns=_joined(program.columns, [block.columns for block in blocks]),
            rows=_joined(program.rows, [block.rows for block in blocks]),
            **{
                name: np.concatenate([getattr(each, name) for each in (program, *blocks)])
                for name in ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
            },
        )
        return True

    def splitting(self, values: np.ndarray, rows: np.ndarray) -> list[str]:
        """Of the outages that these rows of `program` belong to, those that split the grid that the values build."""
        labels, found = self.program.rows[rows], []
        for stage, outage in np.unique([labels.stage, labels.asset_and_rest()[0]], axis=1).T:
            outages = self._outages[stage]
            built = values[self._positions(stage, 0)[outages.labels.of("circuit_built")]]
            if outages.grid.with_built(np.ceil(built - TOLERANCE)).is_split_by(outages.corridors[outage]):
                found.append(self.model.inputs["outage"].index[outage])
        return list(dict.fromkeys(found))
