"""The starter case, changed so that a report has something to show in every section."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from small_case import tdplan

# Name in the starter: a name that a browser, plotly, a spreadsheet or the terminal would act on.
TRICKY_NAMES = {
    "Three buses and a town": "</title><i>Case</i> & co",
    "city-battery": "<b>cell</b>",
    "north-city": "</script><!--",
    "suburb": "<img src=x>",
    "coast": "=1+1",
    "port": "<a href=x>p</a>",
    "school": "%{x}$a$",
    "engine": "[red]@gen",
    "evening": "<br>&amp;",
}


def write_full_case(folder: Path, names: dict[str, str] | None = None) -> Path:
    assert tdplan("init", folder).code == 0
    settings = folder / "case.toml"
    settings.write_text(settings.read_text() + "[demand_response]\nelasticity = 0.05\nwindow = 1\n")
    storage = folder / "storage.csv"
    storage.write_text(storage.read_text().replace("150000,150000", "100,100"))
    hours = np.arange(72)
    profiles = {
        "time": pd.date_range("2019-01-01", periods=len(hours), freq="h").strftime("%Y-%m-%d %H:%M"),
        "load": 0.75 - 0.2 * np.cos(2 * np.pi * hours / 24),
        "wind": 0.35 + 0.2 * np.sin(hours / 5),
    }
    pd.DataFrame(profiles).round(3).to_csv(folder / "profiles.csv", index=False)
    for path in [settings, *folder.rglob("*.csv")] if names else ():
        whole_name = re.compile(rf"(?<![\w-])({'|'.join(names)})(?![\w-])")
        path.write_text(whole_name.sub(lambda found: names[found[0]], path.read_text()))
    return folder
