"""The choices that a solve takes. Light to import, so that the command line can name them."""

import math
from dataclasses import dataclass
from enum import StrEnum

from tdplan.errors import InputError

MOST_WORKERS = 1024
SECURE_ROUNDS = 5
# How `Progress.activity` begins while `--secure` verifies.
VERIFYING = "verifying"
# How it begins while `plan` makes its early plan, and all of it once that is saved.
EARLY_PLAN, EARLY_PLAN_SAVED = "early plan", "the early plan is saved"
# `Progress.activity` in the one step that can take hours.
WHOLE_MODEL = "branch and cut on the whole model"


class Method(StrEnum):
    BENDERS = "benders"
    MONOLITHIC = "monolithic"
    CLASSIC = "classic"


class Mode(StrEnum):
    COORDINATED = "coordinated"
    UNCOORDINATED = "uncoordinated"
    SEQUENTIAL = "sequential"


def one_of(choices: type[StrEnum], value: str, option: str) -> str:
    if value not in list(choices):
        raise InputError(f"{option} is {value!r}; it must be one of {', '.join(choices)}")
    return str(value)


@dataclass(frozen=True)
class Effort:
    """How to solve. None of this changes the model, so a run can be resumed with other values."""

    method: str = Method.BENDERS
    gap: float = 0.005
    time_limit_s: float | None = None
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        one_of(Method, self.method, "--method")
        if not 0 <= self.gap < 1:
            raise InputError(f"--gap is {self.gap:g}; it is a fraction from 0 to under 1, such as 0.005 for 0.5%")
        if self.time_limit_s is not None and (math.isnan(self.time_limit_s) or self.time_limit_s < 0):
            raise InputError(f"--time-limit is {self.time_limit_s:g}; it is a number of seconds, 0 or more")
        if self.workers is not None and not 1 <= self.workers <= MOST_WORKERS:
            raise InputError(f"--workers is {self.workers}; it must be from 1 to {MOST_WORKERS}")


@dataclass(frozen=True)
class Tolerances:
    """How far an hour may pass a limit before `verify` holds it against the plan."""

    unserved_mw: float = 0.001
    voltage_pu: float = 0.001
    loading: float = 0.01

    def __post_init__(self) -> None:
        for option, value in (("mw", self.unserved_mw), ("pu", self.voltage_pu), ("loading", self.loading)):
            if not 0 <= value < math.inf:
                raise InputError(f"--tolerance-{option} is {value:g}; it must be 0 or more")
