"""Where candidates go: the names and patterns of `--system` and `--at`."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from tdplan.candidates.kinds import CandidateKind, did_you_mean
from tdplan.case import Case
from tdplan.case.sheets.cells import parse_name, shown
from tdplan.case.stages import ever_nonzero
from tdplan.case.types import Level
from tdplan.errors import Fault, InputError

EVERY = "all"


def chosen_places(case: Case, kind: CandidateKind, systems: Sequence[str], at: Sequence[str]) -> dict[str, list[str]]:
    """The places in each network, or under "" those in the transmission grid."""
    levels = _levels(case, kind, systems)
    if kind.name == "transformers":
        if at:
            raise InputError("transformers stand at a system's root; choose it with --system, not --at")
        return {network: [""] for network in levels}
    noun, open_to = "", {}
    for network, level in levels.items():
        noun, open_to[network] = _open_places(level, kind, is_grid=not network)
    if not at and noun in ("bus", "node"):
        raise InputError(f"{kind.name} need a place: --at BUS,BUS, or --system SYSTEM --at NODE,NODE")
    known = dict.fromkeys(name for names in open_to.values() for name in names)
    if not known:
        raise InputError(f"there is no {noun}")
    chosen = _matched(at or [EVERY], known, "--at", noun)
    return {network: [name for name in names if name in chosen] for network, names in open_to.items()}


def _levels(case: Case, kind: CandidateKind, systems: Sequence[str]) -> dict[str, Level]:
    if systems and not kind.network_table:
        raise InputError("circuits belong to the transmission grid; for a system's feeders, add reconductoring")
    if not systems and kind.grid_table:
        return {"": case}
    if case.systems.empty:
        raise InputError("the case has no distribution system")
    chosen = _matched(systems or [EVERY], case.systems.index, "--system", "system")
    return {network: case.networks[network] for system, network in case.systems["network"].items() if system in chosen}


def _open_places(level: Level, kind: CandidateKind, *, is_grid: bool) -> tuple[str, list[str]]:
    if kind.name == "circuits":
        stands = ever_nonzero(level.table("lines"), "existing")
        return "corridor with an existing circuit", list(stands.index[stands])
    if kind.name == "reconductoring":
        feeders = level.table("feeders")
        return "existing feeder", list(feeders.index[feeders["existing"]])
    return ("bus", list(level.table("buses").index)) if is_grid else ("node", list(level.table("nodes").index))


def _matched(texts: Sequence[str], known: Collection[str], option: str, noun: str) -> set[str]:
    """A name of the case means itself, even if it is `all` or holds a comma or a star."""
    chosen: set[str] = set()
    faults = []
    for text in texts:
        for part in [text] if text in known else [parse_name(part.strip()) for part in text.split(",")]:
            pattern = "*" if part == EVERY else part.replace("[", "[[]")
            found = [part] if part in known else [name for name in known if fnmatchcase(name, pattern)]
            chosen.update(found)
            if not found:
                faults.append(Fault(f"{option} {shown(part)} names no {noun}{did_you_mean(part, known)}"))
    if faults:
        raise InputError(faults)
    return chosen
