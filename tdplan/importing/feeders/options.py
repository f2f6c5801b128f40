"""What a user may have to say about a feeder."""

from dataclasses import dataclass

from tdplan.errors import InputError


@dataclass(frozen=True)
class FeederOptions:
    """The options of `import` for a distribution system: what its file does not say, or says wrongly."""

    root: str | None = None
    base_kv: float | None = None
    v_min_pu: float | None = None
    v_max_pu: float | None = None
    reconfigure: bool = False
    per_phase: bool = False
    no_switching: bool = False
    no_curtailment: bool = False

    def __post_init__(self) -> None:
        if self.base_kv is not None and not 0.001 <= self.base_kv <= 2000:
            raise InputError(f"--base-kv must be from 0.001 to 2000 kV, not {self.base_kv:g}")
        for option, value in (("--v-min", self.v_min_pu), ("--v-max", self.v_max_pu)):
            if value is not None and not 0 <= value <= 2:
                raise InputError(f"{option} must be from 0 to 2 p.u., not {value:g}")
        if self.reconfigure and self.no_switching:
            raise InputError("--reconfigure adds switches and --no-switching removes them; give one of the two")
