"""Reading `case.toml`, and the overrides of `--set`."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from tdplan.case.fields import FRACTION, REQUIRED, Field, Kind
from tdplan.case.findings import Findings
from tdplan.case.keys import KEYS, OPTIONAL_SECTION, SECTIONS, SECURITY, SPREAD_KEYS
from tdplan.case.sheets.cells import nearest, shown
from tdplan.case.toml_file import TOML_ERRORS, read_toml
from tdplan.case.types import DemandResponse, Horizon, Operation, Policy, Security, Settings, Taxis
from tdplan.errors import Fault, InputError

SETTINGS_FILE, OVERRIDES = "case.toml", "--set"


def _unknown(key: str) -> str:
    if key in SECTIONS:
        return f"{key} is a section, with the keys {', '.join(name for name in KEYS if name.startswith(key + '.'))}"
    same_ending = [name for name in KEYS if name.rpartition(".")[2] == key.rpartition(".")[2].casefold()]
    completions = [name for name in KEYS if name.startswith(key.casefold())]
    meant = nearest(key, completions or same_ending or [*KEYS, *(SECTIONS if "." not in key else ())], cutoff=0)
    return f"unknown key {shown(key)}; the nearest known one is {meant}"


def _override_value(field: Field | None, text: str) -> object:
    if text.casefold() == "none":
        return None
    kind = field.kind if field else None
    is_list = kind is Kind.NUMBERS or (kind is Kind.NUMBER_OR_LIST and "," in text)
    source = f"[{text}]" if is_list and not text.startswith("[") else text
    try:
        value = tomllib.loads("value = " + re.sub(r"(?<![\w.])\.(?=\d)", "0.", source))["value"]
    except TOML_ERRORS:
        return text
    return text if kind is Kind.TEXT and not isinstance(value, str) else value


def parse_overrides(assignments: Iterable[str]) -> dict[str, object]:
    """`KEY=VALUE` texts as typed values. A value is TOML or bare text, and `none` unsets an optional key."""
    overrides, faults = {}, []
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        value = _override_value(KEYS.get(key), text)
        if not (key and equals and text):
            faults.append(Fault(f"{shown(assignment)} is not KEY=VALUE", OVERRIDES))
        elif key not in KEYS and not (key in (OPTIONAL_SECTION, SECURITY) and value is None):
            faults.append(Fault(_unknown(key), OVERRIDES))
        else:
            overrides[key] = value
    if faults:
        raise InputError(faults)
    return overrides


def _number(field: Field, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        example = "a fraction such as 0.05" if field.unit == FRACTION else "plain digits"
        raise ValueError(f"{shown(str(value))} is not a number; write {example}, without quotes or a unit")
    return field.checked(value)  # type: ignore[arg-type]


def typed_value(field: Field, value: object) -> object:
    """Raises ValueError with the rule that the value breaks."""
    if field.kind is Kind.TEXT:
        if not isinstance(value, str):
            raise ValueError("must be text, in quotes")
        if field.choices and (value := value.strip().casefold()) not in field.choices:
            raise ValueError(f"{shown(value)} must be {' or '.join(field.choices)}")
        return unicodedata.normalize("NFC", value)
    if field.kind in (Kind.NUMBERS, Kind.NUMBER_OR_LIST) and isinstance(value, list | tuple):
        return tuple(_number(field, item) for item in value)
    return (_number(field, value),) if field.kind is Kind.NUMBERS else _number(field, value)


def as_held(key: str, value: object, stages: int) -> object:
    """A typed value as `Settings` holds it, so that two ways to write one meaning are equal."""
    if key not in SPREAD_KEYS or not isinstance(value, tuple) or len(set(value)) != 1 or len(value) not in (1, stages):
        return value
    return value[0] if KEYS[key].kind is Kind.NUMBER_OR_LIST else value[:1] * stages


def dotted(document: dict[str, Any]) -> dict[str, object]:
    """The keys of every section, as `section.key`."""
    flat: dict[str, object] = {}
    for key, value in document.items():
        if isinstance(value, dict) and (value or key in SECTIONS):
            flat |= {f"{key}.{inner}": item for inner, item in value.items()}
        else:
            flat[key] = value
    return flat


def read_values(path: Path, overrides: Mapping[str, object], findings: Findings) -> dict[str, Any]:
    """The keys that are set, dotted, with typed values. One whose value is wrong holds None."""
    document, notices = read_toml(path, SETTINGS_FILE)
    findings.warnings += notices
    given = {key: (value, SETTINGS_FILE) for key, value in dotted(document).items()}
    responsive = OPTIONAL_SECTION in document
    for key, value in overrides.items():
        if key in (OPTIONAL_SECTION, SECURITY) and value is None:
            given = {name: entry for name, entry in given.items() if not name.startswith(f"{key}.")}
            responsive &= key != OPTIONAL_SECTION
        else:
            given[key] = value, OVERRIDES
            responsive |= key.startswith(f"{OPTIONAL_SECTION}.") and key in KEYS

    values: dict[str, Any] = {}
    for key, (value, source) in given.items():
        if key not in KEYS:
            findings.errors.append(Fault(_unknown(key), source))
        elif value is not None:
            try:
                values[key] = typed_value(KEYS[key], value)
            except ValueError as error:
                values[key] = None
                findings.errors.append(Fault(f"{key}: {error}", source))
    # The heading alone asks for N-1, also once its keys are unset.
    if SECURITY in document and SECURITY not in overrides:
        values.setdefault(f"{SECURITY}.redispatch", KEYS[f"{SECURITY}.redispatch"].default)
    for key, field in KEYS.items():
        if field.default is REQUIRED and key not in values and (responsive or not key.startswith(OPTIONAL_SECTION)):
            cause = f"{key} cannot be unset" if key in given else f"{key} is missing"
            findings.errors.append(Fault(cause, OVERRIDES if key in given else SETTINGS_FILE))
    return values


def settings_from(values: Mapping[str, Any], default_name: str) -> Settings:
    defaults = {key: field.default for key, field in KEYS.items() if field.default not in (REQUIRED, None)}
    filled: dict[str, Any] = {
        key: as_held(key, value, values["horizon.stages"]) for key, value in {**defaults, **values}.items()
    }

    def section(name: str) -> dict[str, Any]:
        return {key.partition(".")[2]: filled[key] for key in KEYS if key in filled and key.startswith(f"{name}.")}

    return Settings(
        name=filled.get("name") or default_name,
        base_mva=filled["base_mva"],
        horizon=Horizon(**section("horizon")),
        lifetime_years=section("lifetime_years"),
        policy=Policy(**section("policy")),
        operation=Operation(**section("operation")),
        ev=Taxis(**section("ev")),
        demand_response=DemandResponse(**section(OPTIONAL_SECTION)) if section(OPTIONAL_SECTION) else None,
        security=Security(**section(SECURITY)) if any(key.startswith(f"{SECURITY}.") for key in values) else None,
    )
