"""A figure as plotly.js takes it, and the colours and habits that all figures share."""

import html
import itertools
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Json = dict[str, Any]
Views = dict[tuple[int, ...], Json]

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
)
INK, GREY, PALE = "#1c2430", "#7d8793", "#c3cad3"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, YELLOW)
_SOURCE_COLOURS = {
    "thermal": ORANGE,
    "generators": ORANGE,
    "wind": GREEN,
    "batteries": PINK,
    "battery": PINK,
    "other renewables": "#DDCC77",
    "shift": "#6f4e9c",
    "lost load": RED,
    "distribution": SKY,
    "import": SKY,
    "export": YELLOW,
    "charging": BLUE,
    "load": GREY,
}
# Shades for the technologies that have one of these words, as energy charts usually colour them.
_FAMILY_COLOURS = {
    "wind": (GREEN, "#7fcfb4", "#00604a"),
    "solar pv photovoltaic rtpv csp": ("#F0D722", "#f7eca0", "#b8a100", "#6e6200"),
    "hydro water ror": (BLUE, "#7fb2d6"),
    "coal lignite": ("#4a4a4a", "#857a70"),
    "gas ng ccgt ocgt": (ORANGE, "#f5c98a", "#a86f00"),
    "oil diesel": ("#8c510a", "#bf9b72", "#543005"),
    "nuclear": ("#6f4e9c",),
    "battery batteries storage": (PINK, "#e8bfd6"),
}
# From Paul Tol's muted scheme, for what has no colour of its own.
SPARE_COLOURS = ("#332288", "#999933", "#882255", "#44AA99", "#AA4499", "#DDCC77", "#117733")
_LONGEST_LABEL = 26


@dataclass(frozen=True)
class Figure:
    """`views` has a plotly figure for each choice of the `controls`, such as ("stage", "system"), by the positions
    of the choices. `layout` holds for all views, and `x` for every trace and view that has none."""

    name: str
    title: str
    views: Views
    controls: tuple[str, ...] = ()
    caption: str = ""
    layout: Json = field(default_factory=dict)
    x: Sequence[str] = ()


def source_colours(sources: Iterable[str]) -> dict[str, str]:
    colours = {source: _SOURCE_COLOURS.get(source, "") for source in sources}
    spare = itertools.cycle(SPARE_COLOURS)
    for source in [source for source, colour in colours.items() if not colour]:
        words = set(re.findall("[a-z]+", source.casefold()))
        shades = (shade for family, own in _FAMILY_COLOURS.items() if words & set(family.split()) for shade in own)
        colours[source] = next((shade for shade in shades if shade not in colours.values()), "") or next(spare)
    return colours


def plain(text: object) -> str:
    """plotly reads markup in every text, and `%{...}` in some. These entities show as the characters themselves."""
    return html.escape(str(text), quote=False).replace("%", "&#37;").replace("$", "&#36;")


def shortened(name: str, most: int = _LONGEST_LABEL) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def label(name: str) -> str:
    return plain(shortened(name))


def hover(*lines: object) -> str:
    return "<br>".join(plain(line) for line in lines if line)


def rounded(values: Iterable[float], digits: int = 5) -> list[float | None]:
    """To so many digits of the largest, since more only make the page larger. None stands for no number."""
    array = np.asarray(values if hasattr(values, "__len__") else list(values), float)
    known = np.isfinite(array)
    largest = np.abs(array[known]).max(initial=0)
    decimals = min(digits - 1 - math.floor(math.log10(largest)), 6) if largest else 0
    return [
        value if value == value else None for value in (np.where(known, array, np.nan).round(decimals) + 0).tolist()
    ]


def axis(title: str, **more: object) -> Json:
    return {"title": {"text": plain(title)}, **more}


def named_axis(names: Sequence[str], **more: object) -> Json:
    """Names at the positions 0, 1, 2 and so on. On an axis of their own, plotly would read `007` or `1-2` as numbers
    or dates, and join those that are shortened alike."""
    return {"tickvals": list(range(len(names))), "ticktext": list(map(label, names)), "showgrid": False, **more}
