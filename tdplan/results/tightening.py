"""What `--secure` or a margin adds to a case: hours that failed, and limits moved inwards."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from tdplan.case import Case

# An added hour must be served, but weighs next to nothing, so that the year's energy and costs stay as they were.
ADDED_WEIGHT_H = 0.01


def day_of(time: str) -> str:
    return time.partition(" ")[0]


def with_voltage_margin(case: Case, margin_pu: float) -> Case:
    """Only the lower limits move, since linear voltages lie above those of AC. The root's voltage stays in reach."""
    systems = case.systems
    furthest_pu = np.minimum(systems["v_root_pu"] + systems["tap_pu"], systems["v_max_pu"])
    raised_pu = np.maximum(systems["v_min_pu"], np.minimum(systems["v_min_pu"] + margin_pu, furthest_pu))
    return replace(case, systems=systems.assign(v_min_pu=raised_pu))


@dataclass(frozen=True)
class Tightening:
    """`hours` has each added hour's profiles by its time. `voltages_pu` and `ratings_mva` are by system. Each of
    `rounds` tells of one solve that was verified: its cost_usd and bound_usd, what it `failed`, and what was
    `added` for that. An added hour is a block of its own, unless all its day is there. The last two replace the
    caps of `[policy]`."""

    hours: dict[str, dict[str, float]] = field(default_factory=dict)
    voltages_pu: dict[str, dict[str, float]] = field(default_factory=dict)
    ratings_mva: dict[str, dict[str, float]] = field(default_factory=dict)
    rounds: list[dict[str, Any]] = field(default_factory=list)
    co2_cap_t: list[float] | None = None
    max_curtailment: float | None = None

    def _with_hours(self, case: Case) -> Case:
        periods, prices = case.periods, case.prices
        assert periods is not None
        labels = pd.Index([f"secure {time}" for time in self.hours], dtype=object, name="period")
        days = pd.Series([f"secure {day_of(time)}" for time in self.hours], labels, object)
        added = pd.DataFrame(list(self.hours.values()), labels).assign(
            block=days.where(days.map(days.value_counts()) == 24, labels), weight_h=ADDED_WEIGHT_H, duration_h=1.0
        )
        added = added.reindex(columns=periods.columns, fill_value=0.0).astype(periods.dtypes)
        weight_h = periods["weight_h"] * max(0.5, 1 - added["weight_h"].sum() / periods["weight_h"].sum())
        if prices is not None:
            # At the mean price, an added hour leaves every limit of demand response as it was.
            paid = prices["usd_per_mwh"] * (weight_h / weight_h.sum())[prices["period"]].to_numpy()
            means = paid.groupby([prices["system"], prices["stage"]]).sum().rename("usd_per_mwh").reset_index()
            prices = pd.concat([prices, means.merge(labels.to_frame(index=False), how="cross")], ignore_index=True)
        return replace(case, periods=pd.concat([periods.assign(weight_h=weight_h), added]), prices=prices)

    def applied_to(self, case: Case) -> Case:
        systems = case.systems.assign(network=case.systems.index)
        networks = {system: case.networks[name] for system, name in case.systems["network"].items()}
        for system, limits in self.voltages_pu.items():
            systems.loc[system, list(limits)] = list(limits.values())
        for system, ratings in self.ratings_mva.items():
            feeders = networks[system].feeders
            rating_mva = np.fmin(feeders["rating_mva"], pd.Series(ratings).reindex(feeders.index))
            networks[system] = replace(networks[system], feeders=feeders.assign(rating_mva=rating_mva))
        policy = case.settings.policy
        if self.co2_cap_t is not None:
            policy = replace(policy, co2_cap_t=tuple(self.co2_cap_t))
        if self.max_curtailment is not None:
            policy = replace(policy, max_curtailment=self.max_curtailment)
        case = replace(case, systems=systems, networks=networks, settings=replace(case.settings, policy=policy))
        return self._with_hours(case) if self.hours else case
