"""The N-1 screen: what the loss of one circuit does to the flows, by outage distribution factors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from tdplan.case import Case

COLUMNS = ("line", "overloaded", "loading", "step", "cut_off")
_NO_OTHER_PATH = 1e-8


def _incidence(case: Case) -> sparse.csr_array:
    lines = case.lines
    ends = np.concatenate([case.buses.index.get_indexer(lines[end]) for end in ("from_bus", "to_bus")])
    positions = np.tile(np.arange(len(lines), dtype=np.int32), 2), ends.astype(np.int32)
    return sparse.csr_array((np.repeat([1.0, -1.0], len(lines)), positions), (len(lines), len(case.buses)))


def _islands(incidence: sparse.csr_array) -> np.ndarray:
    return connected_components(abs(incidence).T @ abs(incidence), directed=False)[1]


def outage_factors(case: Case) -> Iterator[np.ndarray | None]:
    """For each corridor, the change in every corridor's flow per MW of its own when one of its circuits is lost.
    None where that splits the grid."""
    lines, incidence = case.lines, _incidence(case)
    circuits = lines["existing"].to_numpy()
    free = ~np.isin(np.arange(len(case.buses)), np.unique(_islands(incidence), return_index=True)[1])
    incidence = incidence[:, free]
    flow_per_angle = sparse.diags_array(circuits / lines["x_pu"].to_numpy()) @ incidence
    angles = splu(sparse.csc_array(incidence.T @ flow_per_angle))
    for lost, count in enumerate(circuits):
        # The outage is a transfer between the circuit's ends, so large that the circuit carries all of it.
        per_transfer = flow_per_angle @ angles.solve(incidence[[lost]].toarray()[0])
        elsewhere = 1 - per_transfer[lost] / count
        if abs(elsewhere) < _NO_OTHER_PATH:
            yield None
            continue
        per_transfer[lost] -= 1
        yield per_transfer / elsewhere / count


def screen(case: Case, flow_mw: np.ndarray) -> pd.DataFrame:
    """A row for each outage that overloads a corridor, with the worst one and its hour, or that cuts off buses."""
    lines, rows = case.lines, []
    if lines.empty:
        return pd.DataFrame(columns=COLUMNS)
    incidence, largest_mw = _incidence(case), np.abs(flow_mw).max(axis=0)
    circuits, rating_mw = lines["existing"].to_numpy(), lines["rating_mw"].to_numpy()
    for lost, factors in enumerate(outage_factors(case)):
        others = np.arange(len(lines)) != lost
        if factors is None:
            island = _islands(incidence[others])
            side = min((island == island[end] for end in incidence[[lost]].indices), key=np.sum)
            rows.append((lines.index[lost], "", np.nan, 0, ", ".join(case.buses.index[side])))
            continue
        limit_mw = np.maximum(circuits - ~others, 1) * rating_mw
        at_risk = np.flatnonzero(largest_mw + np.abs(factors) * largest_mw[lost] > limit_mw)
        loading = np.abs(flow_mw[:, at_risk] + np.outer(flow_mw[:, lost], factors[at_risk])) / limit_mw[at_risk]
        if loading.max(initial=0) > 1 + 1e-6:
            step, worst = np.unravel_index(loading.argmax(), loading.shape)
            rows.append((lines.index[lost], lines.index[at_risk[worst]], loading.max(), step, ""))
    return pd.DataFrame(rows, columns=COLUMNS)
