"""Units of power and of energy, as headers spell them."""

import re
from dataclasses import dataclass

_MW_BY_PREFIX = {"": 1e-6, "k": 1e-3, "M": 1.0, "G": 1e3, "T": 1e6, "万k": 10.0}
_SPELT = {"kilo": "k", "mega": "m", "méga": "m", "giga": "g", "tera": "t", "к": "k", "м": "m", "г": "g"}
_WATT = re.compile(rf"({'|'.join(_SPELT)}|\b)[ -]?(?:watt(?:s(?!tund))?|vatios?|вт)")
_HOURS = re.compile(r"(?<=w)[ _·*.⋅-]?(?:hours?|hrs?|stunden?|heures?|horas?|uur|h|ч)(?![a-z])")
_CAMEL = re.compile(r"(?<=[a-z])(?=[kKMG]W)|(?<=[a-z])(?=[KMG]wh?\b)")
_UNIT = re.compile(
    r"(?<![a-z0-9/])(?P<prefix>万k|[kmgt]?)(?P<kind>w|var)(?P<hours>h?)(?:e|el|ac|dc|med|avg)?(?![a-z0-9])"
    r"(?:(?:\s*/\s*|[ _]per[ _])(?P<per>[\w ]+))?"
)
_PER_HOUR = re.compile(r"(?:1 ?)?(?:h|hr|hour)\b")
_PER_STEP = re.compile(r"\d+ ?min|(?:half|quarter|interval|period|step|hh|qh|sp)")


@dataclass(frozen=True)
class Unit:
    """`mega` is the unit in MW, or in MWh if it `is_energy`."""

    name: str
    mega: float
    is_energy: bool


def find_unit(text: str) -> Unit | None:
    """The last unit in the text, or in its brackets. Ratios such as kW/kWp, W/m² and €/MWh are none."""
    text = _CAMEL.sub(" ", text).casefold().strip()
    text = _HOURS.sub("h", _WATT.sub(lambda found: _SPELT.get(found[1], "") + "w", text))
    units = []
    for found in _UNIT.finditer(text):
        before, per = text[: found.start()].rstrip(), found["per"] or ""
        is_bracketed = before.endswith(("(", "["))
        # A lone W is as likely the west.
        is_sure = found["prefix"] or found["hours"] or is_bracketed or not text.strip("w") or before.endswith(" in")
        is_ratio = before.endswith(("/", " per", "_per_")) or (
            per and not (_PER_HOUR.match(per) or _PER_STEP.match(per))
        )
        if is_sure and not is_ratio:
            prefix = found["prefix"] if found["prefix"].endswith("k") else found["prefix"].upper()
            is_energy = bool(found["hours"]) and not _PER_HOUR.match(per)
            name = prefix + found["kind"].replace("w", "W") + "h" * is_energy
            units.append((is_bracketed, found.start(), Unit(name, _MW_BY_PREFIX[prefix], is_energy)))
    return max(units, key=lambda unit: unit[:2])[2] if units else None
