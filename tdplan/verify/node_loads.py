"""What each node of one system draws from its network, read from the model's balance rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from tdplan.case import Case
from tdplan.model import Program, Role
from tdplan.verify.carbon import t_per_mwh
from tdplan.verify.elastic import Elastic, Penalty, with_all_built
from tdplan.verify.hourly import by_hour, implied_bounds
from tdplan.verify.operation import FeederOperation
from tdplan.verify.standing import system_alone, with_hours

_INTERFACE = ("exchange", "reactive_import")
# A large system's year takes gigabytes as one model, so it is read in parts.
_NODE_HOURS_PER_MODEL, _LEAST_HOURS_PER_MODEL = 100_000, 168


def _compact(hourly: np.ndarray) -> np.ndarray:
    """The same array, stored once if all hours are alike."""
    return np.broadcast_to(hourly[0].copy(), hourly.shape) if (hourly == hourly[0]).all() else hourly


@dataclass(frozen=True, eq=False)
class _Entries:
    """A family of balances in some hours. Each of `places` is a node times the count of columns, plus a column."""

    load: np.ndarray
    places: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def of(cls, program: Program, family: str, columns: np.ndarray) -> "_Entries":
        rows = by_hour(program.rows, program.rows.of(family), len(columns))
        (hours, nodes), width = rows.shape, max(columns.shape[1], 1)
        entries = program.matrix[rows.ravel()][:, columns.ravel()].tocoo()
        place = entries.row.astype(np.int64) % nodes * width + entries.col % width
        places = np.flatnonzero(np.bincount(place))
        coefficients = np.zeros((hours, len(places)))
        coefficients[entries.row // nodes, np.searchsorted(places, place)] = entries.data
        return cls(program.row_lower[rows], places, _compact(coefficients))

    def at(self, places: np.ndarray) -> np.ndarray:
        coefficients = np.zeros((len(self.load), len(places)))
        coefficients[:, np.searchsorted(places, self.places)] = self.coefficients
        return coefficients


class _Part:
    """What `NodeLoads` needs of the model of some hours."""

    def __init__(self, alone: Case, hours: pd.DataFrame, penalty: Penalty) -> None:
        model = Elastic.of(with_hours(alone, hours, linked=True), penalty, without=Role.NETWORK).model
        program = with_all_built(model.program)
        own = (program.columns.system == 0) & ~program.columns.of(*_INTERFACE)
        columns, linking = by_hour(program.columns, own, len(hours)), program.links_periods
        self.columns = program.columns[columns[0]]
        self.t_per_mwh = t_per_mwh(self.columns, model.inputs)
        self.lower, self.upper = (_compact(bound[columns]) for bound in implied_bounds(program))
        self.is_carried = program.columns_in(linking)[columns].any(axis=0)
        self.linking_rows = {program.rows.families[number] for number in np.unique(program.rows.family[linking])}
        self.active, self.reactive = (
            _Entries.of(program, name, columns) for name in ("node_balance", "reactive_balance")
        )


class _Balance:
    """One family of balances. Its load and its coefficients may both change from hour to hour."""

    def __init__(self, parts: list[_Entries], width: int) -> None:
        places = np.unique(np.concatenate([part.places for part in parts]))
        self._coefficients = _compact(np.vstack([part.at(places) for part in parts]))
        self._load = np.vstack([part.load for part in parts])
        node, self._column = np.divmod(places, max(width, 1))
        shape = len(node), self._load.shape[1]
        self._at_node = sparse.csr_array((np.ones(len(node)), (np.arange(len(node)), node)), shape)

    def net(self, hours: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._load[hours] - (values[:, self._column] * self._coefficients[hours]) @ self._at_node


class NodeLoads:
    """`columns` label what the system's assets do in one hour, and `lower` and `upper` bound them in every hour.

    `is_carried` marks those that the families `linking_rows` tie to other hours.
    """

    def __init__(self, case: Case, system: str, hours: pd.DataFrame, penalty: Penalty) -> None:
        alone, nodes = system_alone(case, system), len(case.networks[system].nodes)
        count = max(1, len(hours) // max(_LEAST_HOURS_PER_MODEL, _NODE_HOURS_PER_MODEL // nodes))
        parts = [_Part(alone, hours.iloc[at], penalty) for at in np.array_split(np.arange(len(hours)), count)]
        if any(part.columns.names() != parts[0].columns.names() for part in parts[1:]):
            # A family that only some hours need must have its columns in all.
            parts = [_Part(alone, hours, penalty)]
        self.columns, self.t_per_mwh = parts[0].columns, parts[0].t_per_mwh
        self.lower = _compact(np.vstack([part.lower for part in parts]))
        self.upper = _compact(np.vstack([part.upper for part in parts]))
        self.is_carried = np.any([part.is_carried for part in parts], axis=0)
        self.linking_rows = {name for part in parts for name in part.linking_rows}
        self.active = _Balance([part.active for part in parts], len(self.columns))
        self.reactive = _Balance([part.reactive for part in parts], len(self.columns))

    def positions_in(self, program: Program, hours: int) -> np.ndarray:
        """Where `columns` are in another program of this system alone, by hour."""
        families = (self.columns.families[number] for number in np.unique(self.columns.family))
        return by_hour(program.columns, program.columns.of(*families), hours)

    def net(self, hours: np.ndarray, operation: FeederOperation) -> tuple[np.ndarray, np.ndarray]:
        """MW and Mvar by hour and node."""
        further_mw = operation.shift_mw + operation.spilled_mw - operation.short_mw
        return self.active.net(hours, operation.values) + further_mw, self.reactive.net(hours, operation.values)
