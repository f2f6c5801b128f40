"""What each node of one system draws from its network, read from the model's balance rows."""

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


def _compact(hourly: np.ndarray) -> np.ndarray:
    """The same array, stored once if all hours are alike."""
    return np.broadcast_to(hourly[0].copy(), hourly.shape) if (hourly == hourly[0]).all() else hourly


class _Balance:
    """One family of balances. Its load and its coefficients may both change from hour to hour."""

    def __init__(self, program: Program, family: str, columns: np.ndarray) -> None:
        rows = by_hour(program.rows, program.rows.of(family), len(columns))
        (hours, nodes), width = rows.shape, max(columns.shape[1], 1)
        entries = program.matrix[rows.ravel()][:, columns.ravel()].tocoo()
        place = entries.row.astype(np.int64) % nodes * width + entries.col % width
        places = np.flatnonzero(np.bincount(place))
        self._coefficients = np.zeros((hours, len(places)))
        self._coefficients[entries.row // nodes, np.searchsorted(places, place)] = entries.data
        self._coefficients = _compact(self._coefficients)
        node, self._column = np.divmod(places, width)
        self._at_node = sparse.csr_array((np.ones(len(node)), (np.arange(len(node)), node)), (len(node), nodes))
        self._load = program.row_lower[rows]

    def net(self, hours: np.ndarray, values: np.ndarray) -> np.ndarray:
        return self._load[hours] - (values[:, self._column] * self._coefficients[hours]) @ self._at_node


class NodeLoads:
    """`columns` label what the system's assets do in one hour, and `lower` and `upper` bound them in every hour.

    `is_carried` marks those that the families `linking_rows` tie to other hours.
    """

    def __init__(self, case: Case, system: str, hours: pd.DataFrame, penalty: Penalty) -> None:
        alone = with_hours(system_alone(case, system), hours, linked=True)
        model = Elastic.of(alone, penalty, without=Role.NETWORK).model
        program = with_all_built(model.program)
        own = (program.columns.system == 0) & ~program.columns.of(*_INTERFACE)
        columns, linking = by_hour(program.columns, own, len(hours)), program.links_periods
        self.columns = program.columns[columns[0]]
        self.t_per_mwh = t_per_mwh(self.columns, model.inputs)
        self.lower, self.upper = (_compact(bound[columns]) for bound in implied_bounds(program))
        self.is_carried = program.columns_in(linking)[columns].any(axis=0)
        self.linking_rows = [program.rows.families[number] for number in np.unique(program.rows.family[linking])]
        self.active, self.reactive = (_Balance(program, name, columns) for name in ("node_balance", "reactive_balance"))

    def positions_in(self, program: Program, hours: int) -> np.ndarray:
        """Where `columns` are in another program of this system alone, by hour."""
        families = (self.columns.families[number] for number in np.unique(self.columns.family))
        return by_hour(program.columns, program.columns.of(*families), hours)

    def net(self, hours: np.ndarray, operation: FeederOperation) -> tuple[np.ndarray, np.ndarray]:
        """MW and Mvar by hour and node."""
        further_mw = operation.shift_mw + operation.spilled_mw - operation.short_mw
        return self.active.net(hours, operation.values) + further_mw, self.reactive.net(hours, operation.values)
