"""What a user may have to say about a time series that the file does not."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from tdplan.errors import InputError

LONGEST_FILLABLE_H = 31 * 24


@dataclass(frozen=True)
class ProfileOptions:
    """The options of the commands that read profiles.

    `columns` maps a profile, or `time`, to its header or a part of it. `bases` maps a profile to the value that is
    1 per unit. `timezone` is the case's local time. Gaps of up to `max_gap_h` hours are filled.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    bases: Mapping[str, float | Literal["peak"]] = field(default_factory=dict)
    timezone: str | None = None
    day_first: bool | None = None
    max_gap_h: int = 6

    def __post_init__(self) -> None:
        for name, base in self.bases.items():
            if base != "peak" and not (isinstance(base, int | float) and 0 < base < math.inf):
                raise InputError(f"--base {name} must be a number above 0, or peak, not {base}")
        if not 0 <= self.max_gap_h <= LONGEST_FILLABLE_H:
            raise InputError(f"--max-gap must lie between 0 and {LONGEST_FILLABLE_H} hours, not {self.max_gap_h}")
