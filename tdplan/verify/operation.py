"""A stage's operation as plain arrays. The first axis of each is the hour."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np


@dataclass(eq=False)
class Hourly:
    def __getitem__(self, hours: np.ndarray) -> Self:
        return type(self)(*(getattr(self, each.name)[hours] for each in fields(self)))

    def __setitem__(self, hours: np.ndarray, other: Self) -> None:
        for each in fields(self):
            getattr(self, each.name)[hours] = getattr(other, each.name)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


@dataclass(eq=False)
class GridOperation(Hourly):
    """`cost_usd` is that of the transmission level alone. So is `co2_t`, and `curtailed_mw` is its wind.

    Lost load and prices are by bus, and flows by corridor. `blamed_outage` is the position of the corridor whose
    outage is in the way of a need, or ABSENT. `outage_short_mw` is what an outage leaves short whatever is given up.
    """

    lost_mw: np.ndarray
    spilled_mw: np.ndarray
    unmet_reserve_mw: np.ndarray
    unmet_charging_mw: np.ndarray
    curtailed_mw: np.ndarray
    co2_t: np.ndarray
    flow_mw: np.ndarray
    usd_per_mwh: np.ndarray
    blamed_outage: np.ndarray
    outage_short_mw: np.ndarray
    cost_usd: np.ndarray


@dataclass(eq=False)
class FeederOperation(Hourly):
    """One system. `values` are those of the columns of its `NodeLoads`, and `closed` is by feeder.

    By node, `short_mw` and `spilled_mw` are what its balance lacks and has to spare; `lost_mw` is all unserved load.
    """

    values: np.ndarray
    closed: np.ndarray
    shift_mw: np.ndarray
    short_mw: np.ndarray
    spilled_mw: np.ndarray
    lost_mw: np.ndarray
    unmet_reserve_mw: np.ndarray
    unmet_charging_mw: np.ndarray
    cost_usd: np.ndarray

    @property
    def failing_mw(self) -> np.ndarray:
        return (self.lost_mw + self.spilled_mw).sum(axis=1) + self.unmet_reserve_mw + self.unmet_charging_mw
