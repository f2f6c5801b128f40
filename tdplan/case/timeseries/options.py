"""What a user may have to say about a time series that the file does not."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from tdplan.case.timeseries.labels import Side
from tdplan.errors import InputError

LONGEST_FILLABLE_H = 31 * 24


@dataclass(frozen=True)
class ProfileOptions:
    """The options of the commands that read profiles.

    `columns` maps a profile, or `time`, to its header or a part of it. `bases` maps a profile to the MW that are
    1 per unit. `timezone` is the case's local time. Gaps of up to `max_gap_h` hours are filled.
    `stamps` is the end of its interval that a stamp marks where the file does not say: in all files, or by profile.
    `step_min` is the time between rows that are only numbered.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    bases: Mapping[str, float | Literal["peak"]] = field(default_factory=dict)
    timezone: str | None = None
    day_first: bool | None = None
    max_gap_h: int = 6
    stamps: Side | Mapping[str, Side] | None = None
    step_min: int | None = None

    def __post_init__(self) -> None:
        for name, base in self.bases.items():
            if base != "peak" and not (isinstance(base, int | float) and 0 < base < math.inf):
                raise InputError(f"--base {name} must be a number above 0, or peak, not {base}")
        if not 0 <= self.max_gap_h <= LONGEST_FILLABLE_H:
            raise InputError(f"--max-gap must lie between 0 and {LONGEST_FILLABLE_H} hours, not {self.max_gap_h}")
        for side in self.stamps.values() if isinstance(self.stamps, Mapping) else [self.stamps]:
            if side not in ("start", "end", None):
                raise InputError(f"--stamps must be start or end, not '{side}'")
        if self.step_min is not None and (self.step_min < 1 or 60 % self.step_min):
            raise InputError(f"--step must be minutes that divide an hour, such as 15, not {self.step_min}")

    def side_of(self, profiles: Iterable[str]) -> Side | None:
        """What `stamps` says of the file that holds these profiles."""
        if not isinstance(self.stamps, Mapping):
            return self.stamps
        return next((self.stamps[name] for name in profiles if name in self.stamps), None)
