"""Warnings for periods that cannot represent a state which the case's components declare."""

from tdplan.case.durations import are_equal, is_shorter
from tdplan.case.types import Case
from tdplan.errors import Fault
from tdplan.model import registry


def period_warnings(case: Case) -> list[Fault]:
    """One warning for all that the median period is too long for, and one for all that needs a calendar."""
    if case.periods is None or case.periods.empty:
        return []
    states, causes, median_h = registry.states(case), [], float(case.periods["duration_h"].median())
    if is_shorter(1, median_h) and (losses := [loss for state in states if (loss := state.hidden_by(case, median_h))]):
        causes.append(
            f"the periods last a median of {median_h:.3g} h, so {'; '.join(losses)}. "
            "Representative days keep these: make them with `tdplan cluster CASE --method days -o FILE` "
            "and solve with `--periods FILE`"
        )
    repeats = case.periods["weight_h"] / case.periods["duration_h"]
    yearly = [state.name for state in states if state.spans == "year"]
    if yearly and not are_equal(repeats, repeats.mean()).all():
        causes.append(
            "the periods are no calendar, since their weights are out of proportion to their durations, so these "
            f"cannot be followed through the year: {', '.join(yearly)}. `tdplan cluster CASE -o FILE` makes a calendar"
        )
    return [Fault(cause, case.periods_file) for cause in causes]


def group_warnings(case: Case) -> list[Fault]:
    """One warning that names what the case has and groups of like hours cannot show, or none."""
    if not (lost := [state.name for state in registry.states(case) if state.spans != "clock"]):
        return []
    cause = f"groups of like hours follow no order in time, so these play no part in the plan: {', '.join(lost)}"
    return [Fault(f"{cause}. `solve --year` counts them")]
