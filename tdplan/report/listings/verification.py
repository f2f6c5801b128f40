"""The findings of `verify`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from tdplan.report.listings.blocks import Block, Listing, Note
from tdplan.results.findings import (
    CHECKS,
    COMPLETE,
    ac_table,
    beyond_limit,
    fails_plan,
    finding_table,
    outage_table,
    outcome,
    reasons,
    upgraded,
    worst_hour_table,
    year_table,
)

_MOST_OUTAGES, _MOST_REASONS = 5, 6
_WORST_HOURS, _MOST_NAMED_HOURS = 5, 24
Cell = Callable[[Any], object]


def _shown(
    title: str, frame: pd.DataFrame, words: Mapping[str, Cell], figures: Mapping[str, Cell]
) -> Iterator[Listing]:
    def text(value: object) -> str:
        return "-" if value in ("nan", "nan%") else str(value)

    rows = [
        [*(str(cell(row)) for cell in words.values()), *(text(cell(row)) for cell in figures.values())]
        for row in frame.itertuples()
    ]
    if rows:
        yield Listing(title, [*words, *figures], "l" * len(words) + "r" * len(figures), rows)


def where(system: str, place: str = "") -> str:
    return ", ".join(filter(None, [system and f"system {system}", place])) or "transmission"


def _over_carbon_cap(found: xr.Dataset) -> pd.DataFrame:
    """The stages that pass the cap by more than rounding."""
    years = year_table(found).reindex(columns=["stage", "co2_t_per_year", "co2_cap_t"])
    return years[years["co2_t_per_year"] > years["co2_cap_t"] * (1 + 1e-5) + 1e-3]


def _carbon(found: xr.Dataset) -> Iterator[Block]:
    years, over = year_table(found), set(_over_carbon_cap(found)["stage"])
    if "co2_t_per_year" in years:
        figures: dict[str, Cell] = {
            "Emitted, t": lambda r: f"{r.co2_t_per_year:z,.0f}" + " (over)" * (r.stage in over),
            "Cap, t": lambda r: f"{r.co2_cap_t:,.0f}",
            "Shadow price, $/t": lambda r: f"{r.co2_cap_usd_per_t:z,.2f}",
        }
        if years["co2_cap_t"].isna().all():
            figures = {"Emitted, t": figures["Emitted, t"]}
        yield from _shown("CO2, in a year", years, {"Stage": lambda r: r.stage}, figures)


def _worst_outage(found: xr.Dataset) -> str:
    worst = worst_hour_table(found, 1).query("check == 'insecure operation'")
    return "".join(f" It does not survive the {r.place} at {r.time} in stage {r.stage}." for r in worst.itertuples())


def _certainty(found: xr.Dataset) -> str:
    if "proven" not in found.attrs:
        return ""
    if found.attrs["proven"]:
        return " This is proven: no operation of the plan meets every constraint."
    return " This is not proven: no operation that holds was found, but one may exist."


def _how_far(found: xr.Dataset) -> str:
    """Of a check that is not complete."""
    checked, steps = found["checked"].to_numpy(), found.attrs["steps"]
    counts = ", ".join(f"{count:,} in stage {stage}" for stage, count in enumerate(checked.sum(axis=1), 1) if count)
    blocks = f": {found.attrs['blocks_done']} of {found.attrs['blocks']} blocks" if "blocks" in found.attrs else ""
    cause = "was interrupted" if found.attrs["status"] == "interrupted" else "reached its time limit"
    return (
        f"The check is incomplete: it {cause}. Of the {checked.shape[1]:,} {steps} in each stage, it has finished "
        f"{counts or 'none'}{blocks}. Run verify again with the same options to go on."
    )


def verdict(found: xr.Dataset) -> Note:
    found = upgraded(found)
    beyond, is_complete = finding_table(found), found.attrs["status"] == COMPLETE
    over = f"{found.sizes['step']:,} {found.attrs['steps']} in each stage"
    is_own = found.attrs["operation"] == "own"
    how = (
        " This is the run's own operation, under AC."
        if is_own
        else " The hours were operated anew, with no load shifted."
    )
    if outcome(found) == "incomplete":
        return Note(f"{_how_far(found)} No failure was found so far.{how}", "warning")
    if outcome(found) == "failed":
        failed = ", ".join(dict.fromkeys(beyond.query("fails")["check"]))
        scope, rest = (f" over {over}", "") if is_complete else ("", f" {_how_far(found)}")
        return Note(
            f"The plan fails verify{scope}: {failed}.{_worst_outage(found)}{_certainty(found)}{how}{rest}", "bad"
        )
    lost_mwh = beyond[beyond["check"] == "unserved load"].groupby("stage")["mwh_per_year"].sum().max()
    lost = f" It loses up to {lost_mwh:,.1f} MWh of load a year, which the case allows at a price."
    excess = " and ".join(
        f"{emitted_t - cap_t:,.0f} t in stage {stage}"
        for stage, emitted_t, cap_t in _over_carbon_cap(found).itertuples(index=False)
    )
    carbon = excess and f" A year's CO2 is over the cap by {excess}, which does not fail it."
    return Note(f"The plan passed verify over {over}.{how}{lost if lost_mwh > 0 else ''}{carbon}", "good")


def _tolerance_note(found: xr.Dataset) -> str:
    mw, pu, loading = (found.attrs[f"tolerance_{name}"] for name in ("unserved_mw", "voltage_pu", "loading"))
    return f"Tolerances: {mw:g} MW unserved in an hour, {pu:g} p.u. of voltage, {100 * loading:g}% of a rating."


def _value(row: Any) -> str:
    if row.check in ("no AC solution", "no operation"):
        return "-"
    return f"{row.value:.1%}" if row.unit == "1" else f"{row.value:,.3f} {row.unit}"


def _failing_hours(found: xr.Dataset) -> Iterator[Note]:
    """Every hour of each failure that has more than the table of the worst shows, yet few enough to name."""
    for check in (check for check in CHECKS if fails_plan(found, check)):
        failing = beyond_limit(found, check) > 0
        if failing.sum() <= _WORST_HOURS:
            continue
        for system, steps in zip(found["area"].to_numpy(), failing.max(axis=0).T, strict=True):
            if 0 < steps.sum() <= _MOST_NAMED_HOURS:
                yield Note(f"All hours with {check} in {where(system)}: {', '.join(found['time'].to_numpy()[steps])}.")


def findings(found: xr.Dataset) -> Iterator[Block]:
    found = upgraded(found)
    stage: dict[str, Cell] = {"Stage": lambda r: r.stage}
    yield from _shown(
        "Beyond the limits, in a year" + ", so far" * (found.attrs["status"] != COMPLETE),
        finding_table(found),
        {
            "Check": lambda r: r.check,
            **stage,
            "Where": lambda r: where(r.system),
            "Verdict": lambda r: "FAILS" if r.fails else "allowed",
        },
        {"Hours": lambda r: f"{r.hours:,.0f}", "MWh": lambda r: f"{r.mwh_per_year:,.2f}"},
    )
    yield from _shown(
        "Worst hours",
        worst_hour_table(found, _WORST_HOURS),
        {"Check": lambda r: r.check, **stage, "Time": lambda r: r.time, "Where": lambda r: where(r.system, r.place)},
        {"Value": _value},
    )
    yield from _failing_hours(found)
    yield from map(Note, list(dict.fromkeys(reasons(found)))[:_MOST_REASONS])
    yield from _shown(
        "Operation",
        year_table(found),
        stage,
        {
            "Cost, M$": lambda r: f"{r.operation_usd / 1e6:,.3f}",
            "Predicted, M$": lambda r: f"{r.predicted_usd / 1e6:,.3f}",
            "Curtailed, MWh": lambda r: f"{r.curtailed_mwh_per_year:z,.0f}",
            "Of the wind": lambda r: (
                f"{r.curtailed_share:z.2%}" + (" (over)" if r.curtailed_share > r.max_curtailment + 1e-6 else "")
            ),
            "Cap": lambda r: f"{r.max_curtailment:.1%}",
        },
    )
    yield from _carbon(found)
    yield from _shown(
        "AC power flow",
        ac_table(found),
        {"System": lambda r: r.system, **stage},
        {
            "Lowest,\np.u.": lambda r: f"{r.lowest_voltage_pu:.3f}",
            "Highest,\np.u.": lambda r: f"{r.highest_voltage_pu:.3f}",
            "Loading": lambda r: f"{r.highest_loading:.0%}",
            "Losses,\nMWh": lambda r: f"{r.losses_mwh_per_year:,.0f}",
            "Linear\nerror": lambda r: f"{r.linear_error_pu:.4f}",
            "Hours\nredone": lambda r: f"{r.redispatched_hours:,.0f}",
        },
    )
    outages = outage_table(found)
    overloads, splits = outages[outages["cut_off"] == ""], outages[outages["cut_off"] != ""]
    yield from _shown(
        f"N-1, for information: the worst of {len(overloads)} outages that overload",
        overloads.head(_MOST_OUTAGES),
        {**stage, "Lost circuit": lambda r: r.line, "Overloads": lambda r: r.overloaded, "Time": lambda r: r.time},
        {"Loading": lambda r: f"{r.loading:.0%}"},
    )
    columns: dict[str, Cell] = {**stage, "Lost circuit": lambda r: r.line, "Buses": lambda r: r.cut_off}
    yield from _shown(
        f"N-1, for information: {len(splits)} outages cut off buses", splits.tail(4 * _MOST_OUTAGES), columns, {}
    )
    if found.attrs.get("plans_for_outages"):
        yield Note("The case has [security], so the grid was operated to survive each outage that it plans for.")
    elif len(outages):
        yield Note("To plan for outages, add a [security] section to case.toml and solve again; --secure does not.")
    yield Note(f"{found.attrs['method']} {_tolerance_note(found)}")
    yield verdict(found)
