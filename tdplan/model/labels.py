"""Where each row or column of a program stands in the model: its family, stage, period, system and item."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from tdplan.model.families import Role, Rows, Variable

ABSENT = -1
TIME = ("stage", "period")


@dataclass(frozen=True, eq=False)
class Family:
    """`coords` label its dimensions. `asset` is the one whose items are assets or places, if it has one."""

    declared: Variable | Rows
    coords: tuple[pd.Index, ...] = ()
    asset: str | None = None

    @property
    def own_coords(self) -> list[pd.Index]:
        return [index for index in self.coords if index.name not in TIME]

    @property
    def asset_stride(self) -> tuple[int, int]:
        """How far `item` moves from one asset to the next, and how many assets there are."""
        own = self.own_coords
        at = next((position for position, index in enumerate(own) if index.name == self.asset), None)
        return (1, 1) if at is None else (math.prod(map(len, own[at + 1 :])), len(own[at]))


@dataclass(frozen=True, eq=False)
class Labels:
    """Positions along the model's dimensions for rows or columns, `ABSENT` where a dimension does not apply.

    `item` counts along the family's own dimensions, `system` is the owner, and `origin` is the position in the
    whole program that this one was cut from. `layout` describes each family, and `declared` also names those that
    this case has no use for.
    """

    families: tuple[str, ...]
    family: np.ndarray
    stage: np.ndarray
    period: np.ndarray
    system: np.ndarray
    item: np.ndarray
    origin: np.ndarray
    layout: tuple[Family, ...] = ()
    declared: frozenset[str] = field(default_factory=frozenset)

    def __len__(self) -> int:
        return len(self.family)

    @property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return self.family, self.stage, self.period, self.system, self.item, self.origin

    def _with_arrays(self, *arrays: np.ndarray) -> "Labels":
        family, stage, period, system, item, origin = arrays
        return Labels(self.families, family, stage, period, system, item, origin, self.layout, self.declared)

    def __getitem__(self, which: np.ndarray) -> "Labels":
        positions = np.flatnonzero(which) if which.dtype == bool else which
        return self._with_arrays(*(array.take(positions) for array in self._arrays))

    def of(self, *names: str) -> np.ndarray:
        """True for the families with these names. A name that ends in `*` stands for all that begin with it."""
        known, meant = self.declared.union(self.families), set[str]()
        for name in names:
            found = {each for each in known if each.startswith(name[:-1])} if name.endswith("*") else known & {name}
            if not found:
                raise KeyError(f"the model has no family {name!r}")
            meant |= found
        return self.named(*meant)

    def named(self, *names: str) -> np.ndarray:
        """As `of`, for families that a case may lack and that are not declared."""
        return np.array([name in names for name in self.families], bool).take(self.family)

    def per_family(self, value: Callable[[Family], object], dtype: type = bool) -> np.ndarray:
        return np.array([value(family) for family in self.layout], dtype).take(self.family)

    def having(self, role: Role) -> np.ndarray:
        """True for the families with any of these roles."""
        return self.per_family(lambda family: bool(family.declared.role & role))

    def along(self, dim: str) -> np.ndarray:
        """True for the families whose assets lie along this dimension."""
        return self.per_family(lambda family: family.asset == dim)

    def asset_and_rest(self) -> tuple[np.ndarray, np.ndarray]:
        """`item` split into the asset's position, and what `item` would be for the first asset."""
        stride, count = np.array([family.asset_stride for family in self.layout], int).reshape(-1, 2)[self.family].T
        asset = self.item // stride % count
        return asset, self.item - asset * stride

    def extended(self, declared: Variable | Rows, like: "Labels") -> "Labels":
        """With entries of a family that is no part of the model, placed as `like`, whose origin becomes their item."""
        labels = self
        if declared.name not in self.families:
            labels = replace(self, families=(*self.families, declared.name), layout=(*self.layout, Family(declared)))
        family, origin = np.full(len(like), labels.families.index(declared.name)), np.full(len(like), ABSENT)
        added = family, like.stage, like.period, like.system, like.origin, origin
        pairs = zip(self._arrays, added, strict=True)
        return labels._with_arrays(*(np.concatenate(pair).astype(np.int32) for pair in pairs))

    def coordinates(self, number: int) -> dict[str, np.ndarray]:
        """The labels, along each dimension, of the entries of one family."""
        family, own = self.layout[number], self[self.family == number]
        coords = family.own_coords
        items = np.unravel_index(own.item, [len(index) for index in coords]) if coords else ()
        position = {index.name: at for index, at in zip(coords, items, strict=True)}
        position |= {"stage": own.stage, "period": own.period}
        return {str(index.name): index.to_numpy()[position[index.name]] for index in family.coords}

    def names(self) -> list[str]:
        """Family and coordinates, as in `on[1,3,coal]`."""
        names = np.empty(len(self), object)
        for number in np.unique(self.family):
            members = self.family == number
            places = list(zip(*self.coordinates(number).values(), strict=True)) or [()] * int(members.sum())
            names[members] = [f"{self.families[number]}[{','.join(map(str, place))}]" for place in places]
        return list(names)
