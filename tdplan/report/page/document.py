"""The page as one HTML text, with its styles, scripts and data inside."""

import json
from collections.abc import Sequence
from importlib.resources import files

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tdplan import __version__
from tdplan.report.page.contents import Part, parts
from tdplan.report.page.figure import Figure, Json
from tdplan.results.run import Run


def _resource(name: str) -> str:
    return files("tdplan.report.page").joinpath(name).read_text(encoding="utf-8")


def _figures(part: Part) -> Json:
    return {
        figure.name: {
            "controls": figure.controls,
            "views": {",".join(map(str, choice)): view for choice, view in figure.views.items()},
            "layout": figure.layout,
            "x": figure.x,
        }
        for items in part.sections.values()
        for figure in items
        if isinstance(figure, Figure)
    }


def page_html(runs: Sequence[Run]) -> str:
    """The template escapes every text. In the data, `<` is escaped so that no name can end its script element."""
    shown = parts(runs)
    data = json.dumps(list(map(_figures, shown)), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["kind"] = lambda item: type(item).__name__
    return environment.from_string(_resource("page.html")).render(
        parts=shown,
        version=__version__,
        data=Markup(data),
        style=Markup(_resource("page.css")),
        script=Markup(_resource("page.js")),
        plotly=Markup(get_plotlyjs()),
    )
