"""pandapower's lines, transformers and impedances as branches in per unit."""

import cmath
import math

from tdplan.case import limits
from tdplan.importing.pandapower.file import Element
from tdplan.importing.source import Branch, Bus

BASE_MVA = 100.0
# pandapower's converters write a current of about 1e5 kA where there is no limit.
_NO_LIMIT_KA = 1_000
_NO_LIMIT_MVA = 99_999
_LOW_VOLTAGE_KV = 1
_VECTOR_GROUP_DEGREES = 30
WINDINGS = ("hv", "mv", "lv")


def _circuits(element: Element) -> int:
    if not (count := element.positive("parallel", 1.0)).is_integer() or count > limits.MAX_CIRCUITS:
        raise element.refuse(f"{count:g} must be a whole number up to {limits.MAX_CIRCUITS}", "parallel")
    return int(count)


def _rating_mva(element: Element, nominal_mva: float) -> float:
    rating_mva = nominal_mva * element.positive("df", 1) * element.number("max_loading_percent", 100) / 100
    return rating_mva if rating_mva > 0 else math.inf


def line(element: Element, start: Bus, end: Bus) -> Branch:
    pu_per_ohm_km = element.number("length_km") * BASE_MVA / start.base_kv**2
    current_ka = element.number("max_i_ka", math.inf)
    return Branch(
        element.place,
        start.name,
        end.name,
        r_pu=element.number("r_ohm_per_km") * pu_per_ohm_km,
        x_pu=element.number("x_ohm_per_km") * pu_per_ohm_km,
        rating_mva=_rating_mva(element, math.sqrt(3) * start.base_kv * current_ka * (current_ka < _NO_LIMIT_KA)),
        circuits=_circuits(element),
        label=element.label,
    )


def charging_mvar(element: Element, bus: Bus, frequency_hz: float) -> float:
    """What all circuits of a line give at 1 p.u."""
    farad = element.number("c_nf_per_km", 0) * 1e-9 * element.number("length_km") * _circuits(element)
    return 2 * math.pi * frequency_hz * farad * bus.base_kv**2


def no_load_mw(element: Element, bus: Bus) -> float:
    """The losses at 1 p.u. of a line's insulation or a transformer's iron."""
    siemens = element.number("g_us_per_km", 0) * 1e-6 * element.number("length_km", 0)
    return (siemens * bus.base_kv**2 + element.number("pfe_kw", 0) / 1000) * _circuits(element)


def impedance(element: Element, start: Bus, end: Bus) -> Branch:
    rated_mva = element.positive("sn_mva")
    scale, rating_mva = BASE_MVA / rated_mva, rated_mva if rated_mva < _NO_LIMIT_MVA else math.inf
    r_pu, x_pu = element.number("rft_pu"), element.number("xft_pu")
    for column, forward_pu in (("rtf_pu", r_pu), ("xtf_pu", x_pu)):
        if not math.isclose(element.number(column, forward_pu), forward_pu, rel_tol=1e-6):
            raise element.refuse("differs by direction, which a branch of the model cannot", column)
    return Branch(element.place, start.name, end.name, r_pu * scale, x_pu * scale, rating_mva, label=element.label)


def _changer_type(element: Element, changer: str) -> str:
    """From pandapower 3 on, a tap acts only if its changer has a type."""
    if "tap_changer_type" in element.cells:
        return element.text(f"{changer}_changer_type")
    return "Ideal" if element.flag(f"{changer}_phase_shifter", False) else "Ratio"


def why_tap_is_idle(element: Element, changer: str) -> str:
    """What a tap that is off its neutral position lacks for pandapower to apply it, if anything."""
    neutral = element.number(f"{changer}_neutral", math.nan)
    if math.isnan(position := element.number(f"{changer}_pos", math.nan)) or position == neutral:
        return ""
    if element.flag("tap_dependency_table", False) and changer == "tap":
        raise element.refuse("taps given by a table are not read; give tap_step_percent", "tap_dependency_table")
    if _changer_type(element, changer) not in ("Ratio", "Symmetrical", "Ideal"):
        return f"{changer}_changer_type"
    if math.isnan(neutral):
        return f"{changer}_neutral"
    if element.flag("tap_at_star_point", False) and math.isnan(element.number("tap_step_degree", math.nan)):
        return "tap_step_degree at the star point"
    return ""


def _tap_steps(element: Element, changer: str) -> float:
    neutral = element.number(f"{changer}_neutral", 0)
    return 0.0 if why_tap_is_idle(element, changer) else element.number(f"{changer}_pos", neutral) - neutral


def _tap_range_pu(element: Element) -> float:
    """How far an on-load changer can move the voltage both ways from where it stands."""
    usually_on_load = element.flag("oltc", False) or element.number("vn_lv_kv") > _LOW_VOLTAGE_KV
    kind, neutral = _changer_type(element, "tap"), element.number("tap_neutral", 0)
    if kind == "Ideal" or not element.number("autoTap", usually_on_load):
        return 0.0
    position = neutral + _tap_steps(element, "tap")
    steps = min(element.number("tap_max", position) - position, position - element.number("tap_min", position))
    in_phase = math.cos(math.radians(element.number("tap_step_degree", 0)))
    return round(max(steps, 0) * abs(element.number("tap_step_percent", 0) * in_phase) / 100, 12)


def _group_degrees(element: Element, column: str) -> float:
    """The part of a shift that may be that of the vector group."""
    shift = element.number(column, 0)
    is_phase_shifter = element.number("vn_hv_kv") == element.number("vn_lv_kv") or abs(shift) < _VECTOR_GROUP_DEGREES
    return 0.0 if is_phase_shifter else _VECTOR_GROUP_DEGREES * round(shift / _VECTOR_GROUP_DEGREES)


def _tap(element: Element, side: str) -> complex:
    """The factor on that side's rated voltage."""
    factor = complex(1)
    for changer in ("tap", "tap2"):
        if not (steps := _tap_steps(element, changer)) or element.text(f"{changer}_side") != side:
            continue
        rise = steps * element.number(f"{changer}_step_percent", 0) / 100
        angle = math.radians(element.number(f"{changer}_step_degree", 0))
        if _changer_type(element, changer) != "Ideal":
            factor *= 1 + cmath.rect(rise, angle)
        elif angle or abs(rise) <= 2:
            # A step in percent is the chord of the turn.
            factor *= cmath.rect(1, steps * angle or 2 * math.asin(rise / 2))
        else:
            raise element.refuse(f"shifts the voltage by {rise:.0%}, which no angle does", f"{changer}_pos")
    if not 0.1 < abs(factor) < 10:
        raise element.refuse(f"puts the voltage at {abs(factor):g} times its rating", "tap_pos")
    return factor


def _with_magnetising_pu(element: Element, z_pu: complex, rated_mva: float) -> complex:
    """The series impedance of the π that equals pandapower's T, in whose middle the magnetising current leaves."""
    iron_mw, no_load_mva = element.number("pfe_kw", 0) / 1000, element.number("i0_percent", 0) / 100 * rated_mva
    y_pu = complex(iron_mw, -math.sqrt(max(no_load_mva**2 - iron_mw**2, 0))) / BASE_MVA
    r_share, x_share = (element.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance"))
    high_pu = complex(z_pu.real * r_share, z_pu.imag * x_share)
    return z_pu + high_pu * (z_pu - high_pu) * y_pu


def _short_circuit_pu(element: Element, total_column: str, real_column: str, rated_mva: float) -> complex:
    total, real = element.number(total_column), element.number(real_column)
    if abs(real) > abs(total):
        raise element.refuse(f"{real:g} is above {total_column}, which is {total:g}", real_column)
    return complex(real, math.copysign(math.sqrt(total**2 - real**2), total)) / 100 * BASE_MVA / rated_mva


def _winding(element: Element, ends: tuple[Bus, Bus], ratios: tuple[complex, complex], z_pu: complex) -> Branch:
    """`ratios` are each end's tapped rated voltage over its bus's."""
    z_pu *= abs(ratios[1]) ** 2
    ratio = ratios[0] / ratios[1]
    return Branch(
        element.place,
        ends[0].name,
        ends[1].name,
        z_pu.real,
        z_pu.imag,
        tap=abs(ratio),
        shift_degrees=math.degrees(cmath.phase(ratio)),
        label=element.label,
    )


def _rated_ratio(element: Element, side: str, bus: Bus) -> float:
    return element.positive(f"vn_{side}_kv") / bus.base_kv


def transformer(element: Element, high: Bus, low: Bus) -> Branch:
    rated_mva = element.positive("sn_mva")
    z_pu = _with_magnetising_pu(element, _short_circuit_pu(element, "vk_percent", "vkr_percent", rated_mva), rated_mva)
    ratios = (
        _rated_ratio(element, "hv", high) * _tap(element, "hv"),
        _rated_ratio(element, "lv", low) * _tap(element, "lv"),
    )
    branch = _winding(element, (high, low), ratios, z_pu)
    branch.rating_mva, branch.circuits = _rating_mva(element, rated_mva), _circuits(element)
    branch.shift_degrees += element.number("shift_degree", 0)
    branch.group_degrees, branch.tap_range_pu = _group_degrees(element, "shift_degree"), _tap_range_pu(element)
    return branch


def three_windings(element: Element, buses: list[Bus], star: Bus) -> list[Branch]:
    """One branch for each winding, to the star point. The file gives the impedances hv-mv, mv-lv and lv-hv."""
    rated_mva = [element.positive(f"sn_{side}_mva") for side in WINDINGS]
    pairs_pu = [
        _short_circuit_pu(element, f"vk_{side}_percent", f"vkr_{side}_percent", min(rated_mva[k], rated_mva[k - 2]))
        for k, side in enumerate(WINDINGS)
    ]
    branches = []
    for k, (side, bus) in enumerate(zip(WINDINGS, buses, strict=True)):
        z_pu = (pairs_pu[k] + pairs_pu[k - 1] - pairs_pu[k - 2]) / 2
        if side == (element.text("loss_side") or "hv"):
            z_pu = _with_magnetising_pu(element, z_pu, rated_mva[k])
        rated, tap = _rated_ratio(element, side, bus), _tap(element, side)
        ratios = (rated, 1 / tap) if element.flag("tap_at_star_point", False) else (rated * tap, 1)
        branch = _winding(element, (bus, star), ratios, z_pu)
        branch.rating_mva = _rating_mva(element, rated_mva[k])
        # pandapower's star has the rated voltage of the high side on that bus's base, and ours is at 1 p.u.
        branch.dc_scale = _rated_ratio(element, "hv", buses[0])
        # The file's shifts run from the high side, and these branches towards it.
        branch.shift_degrees -= element.number(f"shift_{side}_degree", 0)
        branch.group_degrees = -_group_degrees(element, f"shift_{side}_degree")
        branches.append(branch)
    return branches
