"""Cases of one period and five days of hours, and ways to solve and verify them."""

import numpy as np
import pandas as pd
import pytest
import tiny
from small_case import tdplan

from tdplan.api import finding_table, open_run, securing, solve_case, verify_run
from tdplan.report.listings.verification import verdict

TIMES = pd.date_range("2030-01-01", periods=120, freq="h").strftime("%Y-%m-%d %H:%M")
GALE = slice(60, 66)
TWO_STAGES = {"horizon": {"stages": 2}}


def series(usual, unusual, hours=GALE):
    values = np.full(len(TIMES), float(usual))
    values[hours] = unusual
    return values


def case_of(folder, profiles, period, **parts):
    case = tiny.write_case(folder / "case", periods=[period | {"weight_h": 8760}], **parts)
    pd.DataFrame({"load": 1.0, "wind": 0.0} | profiles, TIMES).to_csv(case / "profiles.csv", index_label="time")
    return case


def far_end_pu(root_pu, r_pu, load_mw):
    """At the end of a resistance, V² − V₀·V + r·P = 0."""
    return (root_pu + np.sqrt(root_pu**2 - 4 * r_pu * load_mw)) / 2


def long_town(feeders=(), peak_mw=1, **parts):
    """0.1 p.u. of resistance, so 0.9 MW is all that arrives at 0.9 p.u."""
    feeders = [tiny.feeder("r", "a", r_ohm=10, x_ohm=0), *feeders]
    return tiny.town([tiny.node("r"), tiny.node("a", peak_mw)], feeders, **parts)


def long_feeder(folder, load, **parts):
    return case_of(folder, {"load": load}, tiny.period(0.5), **long_town(**parts))


def side_by_side(*towns):
    """One case with the system of each, which costs far less than a case for each."""
    networks = {f"town{number}": town["networks"]["town"] for number, town in enumerate(towns)}
    systems = [town["systems"][0] | {"network": name} for name, town in zip(networks, towns, strict=True)]
    return towns[0] | {"systems": systems, "networks": networks}


def solve(case, folder, **options):
    run = solve_case(case, folder, **{"method": "monolithic", "gap": 1e-6, "workers": 1} | options)
    assert run.summary.status == "optimal", run.summary
    return run


def verified(run, passed, **options):
    found = verify_run(run, workers=1, **options)
    assert (found.attrs["status"], found.attrs["passed"]) == ("complete", passed), verdict(found)
    return found


def secured(case, folder):
    """What verify found in the first round of `--secure`, which solves the case as given, and the mended run."""
    rounds, verify_and_save = [], securing.verify_and_save
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(securing, "verify_and_save", lambda *given: rounds.append(verify_and_save(*given)) or rounds[-1])
        run = solve(case, folder, secure=True)
    assert not rounds[0].attrs["passed"] and run.summary.secure["passed"]
    return rounds[0], run


def by_command(folder, *options, code):
    """What was saved, and what was shown."""
    answer = tdplan("verify", folder, "--workers", 1, *options)
    assert answer.code == code, answer
    return open_run(folder).verification, " ".join(answer.out.split())


def verdicts(found):
    return finding_table(found)[["check", "system", "fails"]].to_numpy().tolist()
