"""The manual's links lead somewhere, and its commands and Python are those of the product."""

import re
import runpy
from pathlib import Path

import pytest
import typer

from tdplan.cli.app import app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("cases/**/*.md"))]


def text(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.+)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page))]
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (page.name, file, anchor)
    in_readme = {ROOT / file for page, file, _ in links if page == PAGES[0]}
    assert set(ROOT.glob("docs/*.md")) <= in_readme


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_option_that_is_shown_exists(name):
    parameters = typer.main.get_command(app).commands[name].params
    options = {option for parameter in parameters for option in (*parameter.opts, *parameter.secondary_opts)}
    manual = "\n".join(map(text, PAGES)).replace("\\\n", "")
    lines = re.findall(rf"tdplan {name} ([^`#\n]*)", manual)
    assert lines and set(re.findall(r"(?<!\S)--?[a-z][a-z-]*", " ".join(lines))) <= options


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text(page)], ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("example.py").write_text("".join(re.findall(r"```python\n(.*?)```", text(page), re.DOTALL)), encoding="utf-8")
    runpy.run_path("example.py")
    assert capsys.readouterr().out
