"""`report --html`, opened in headless Chromium."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from full_case import TRICKY_NAMES
from playwright.sync_api import sync_playwright
from small_case import solve, summary_of, tdplan, write_small_case

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium on the PATH")

_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-gpu"]
_SHAPES = ".scatterlayer path, .barlayer path"
# plotly shows at most one hover label in 50 ms.
_EVERY_HOVER_LABEL = """async () => {
    const labels = [];
    for (const plot of document.querySelectorAll(".plot"))
        for (const [curveNumber, trace] of plot.data.entries())
            for (const pointNumber of (trace.hovertext ?? []).keys()) {
                Plotly.Fx.hover(plot, [{ curveNumber, pointNumber }]);
                await new Promise((done) => setTimeout(done, 70));
                const label = plot.querySelector(".hoverlayer");
                labels.push([label.textContent, label.querySelectorAll("a, tspan[style]").length]);
            }
    return labels;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


@pytest.fixture
def opened(browser, tmp_path):
    """Every page is drawn in full with nothing on the console and no request but for itself."""

    @contextmanager
    def open_report(*runs, width=1200):
        path, complaints, requests = tmp_path / "report.html", [], []
        assert tdplan("report", *runs, "--html", path).code == 0
        with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
            page = context.new_page()
            page.on("console", lambda message: complaints.append(message.text))
            page.on("pageerror", lambda error: complaints.append(str(error)))
            page.on("request", lambda request: requests.append(request.url))
            page.goto(path.as_uri())
            page.wait_for_selector("body.drawn", timeout=120_000)
            for figure in page.locator("figure").all():
                assert figure.locator(_SHAPES).count(), figure.get_attribute("data-name")
            yield page
        assert complaints == [] and requests == [path.as_uri()]

    return open_report


def figure_names(page):
    return page.eval_on_selector_all("figure", "figures => figures.map((figure) => figure.dataset.name)")


def test_the_page_starts_with_the_answer_and_draws_every_figure(opened, full_run):
    with opened(full_run) as page:
        assert page.locator("h2").first.inner_text() == "The answer"
        assert page.locator(".card span").all_inner_texts()[:2] == ["Total cost", "Gap to the optimum"]
        assert page.locator(".card strong").last.inner_text() == "Fails"
        assert set(figure_names(page)) >= {
            *("grid", "feeders", "energy", "parts", "assets", "dispatch", "batteries", "prices", "exchange"),
            *("shift", "charging", "year0", "year1", "year2", "unserved", "ac", "bounds"),
        }
        for name in set(figure_names(page)) - {"grid", "feeders"}:
            titles = page.locator(f"[data-name={name}] :is(.xtitle, .ytitle)").all_text_contents()
            assert re.search(r", (MW|GWh|t of CO2|M\$|\$/MWh|p\.u\.|%)", " ".join(titles)), name


def test_the_selectors_change_the_maps(opened, full_run):
    with opened(full_run) as page:
        grid, feeders = (page.locator(f"[data-name={name}]") for name in ("grid", "feeders"))
        texts = grid.locator(".textpoint").all_text_contents
        assert "+2" in texts() and "Feeder built earlier" in feeders.text_content()
        grid.locator("select[name=stage]").select_option(index=0)
        grid.get_by_text("+1", exact=True).wait_for()
        assert "+2" not in texts()
        feeders.get_by_text("Feeder built in this stage").wait_for()

        def voltages_pu():
            return feeders.locator(".plot").evaluate("plot => plot.data.find((t) => t.meta).marker.color")

        at_peak_pu = voltages_pu()
        feeders.locator("select[name=period]").select_option(index=0)
        assert min(voltages_pu()) > min(at_peak_pu) and max(voltages_pu()) == max(at_peak_pu) == 1.02


def test_the_totals_are_those_of_the_summary(opened, full_run):
    summary = summary_of(full_run)
    parts_usd = {part.replace("_", " ").capitalize(): usd for part, usd in summary["costs_usd"].items()}
    with opened(full_run) as page:
        cards = page.locator(".cards").inner_text()
        assert f"{summary['total_cost_usd']:,.0f} $" in cards and f"{summary['lower_bound_usd']:,.0f} $" in cards
        rows = page.locator("h3:text-is('Discounted cost') + div tr:has(td)").all_inner_texts()
        listed_usd = {name: float(usd.replace(",", "")) for name, usd, *_ in (row.split("\t") for row in rows)}
        assert listed_usd == pytest.approx(parts_usd | {"Total": summary["total_cost_usd"]}, abs=0.5)

        plot = page.locator("[data-name=parts] .plot")
        names = plot.evaluate("plot => plot.layout.yaxis.ticktext")
        stages_musd = plot.evaluate("plot => plot.data.filter((t) => t.type === 'bar').map((t) => t.x)")
        drawn_usd = {name: 1e6 * sum(musd) for name, *musd in zip(names, *stages_musd, strict=True)}
        assert drawn_usd == pytest.approx({name: usd for name, usd in parts_usd.items() if usd > 1}, abs=200)


def test_names_stay_text_in_tables_charts_and_hover_labels(opened, full_run):
    with opened(full_run) as page:
        assert page.title() == f"Expansion plan for {TRICKY_NAMES['Three buses and a town']}"
        assert page.locator("article :is(img, i, b, br, script, a:not([href^='#']):not(.modebar *))").count() == 0
        tables = " ".join(page.locator("table").all_text_contents())
        for name in ("city-battery", "north-city", "suburb", "coast"):
            assert TRICKY_NAMES[name] in tables
        for figure, name in (("batteries", "city-battery"), ("prices", "suburb"), ("dispatch", "evening")):
            assert TRICKY_NAMES[name] in page.locator(f"[data-name={figure}] svg text").all_text_contents()
        labels, styled = zip(*page.evaluate(_EVERY_HOVER_LABEL), strict=True)
        assert not any(styled)
        for name in ("city-battery", "north-city", "suburb", "coast", "port", "school"):
            assert any(TRICKY_NAMES[name] in label for label in labels), name


def test_several_runs_are_compared_and_then_shown_each(opened, full_run, unshifted_run, stopped_run):
    saving_musd = (summary_of(full_run)["total_cost_usd"] - summary_of(unshifted_run)["total_cost_usd"]) / 1e6
    with opened(full_run, unshifted_run, stopped_run) as page:
        titles = ["3 runs compared", "Run full", "Run =<s>unshifted", "Run stopped"]
        assert page.locator("h1").all_inner_texts() == titles and page.locator("s").count() == 0
        assert figure_names(page)[:2] == ["savings", "totals"]
        assert f"{saving_musd:.3f}" in page.locator("h3:text-is('Savings, M$') + div").inner_text()


def test_a_long_run_has_duration_curves_and_weeks_to_choose(opened, year_run, shorter_weeks):
    def periods_drawn():
        return page.locator("figure[data-name=dispatch] .plot").evaluate("plot => plot.data[0].x")

    with opened(year_run) as page:
        assert "about the year, in cyclic blocks" in page.locator(".cards").inner_text()
        assert page.locator("figure[data-name$=_duration]").count() == 4
        first = periods_drawn()
        page.locator("figure[data-name=prices] select[name=week]").select_option("1")
        assert len(first) == len(periods_drawn()) == 12 and not set(first) & set(periods_drawn())
        chosen = page.locator("select[name=period] option:checked").inner_text()
        assert "2019-01-01 12:00 (peak load" in chosen


def test_a_run_without_a_plan_shows_its_grid_and_how_to_go_on(opened, stopped_run):
    with opened(stopped_run) as page:
        assert "No plan was found" in page.locator(".card").first.inner_text()
        assert "--resume" in page.locator("section").first.inner_text()
        assert "grid" in figure_names(page) and "Costs" not in page.locator("h2").all_inner_texts()


def test_empty_sections_are_left_out_and_the_page_fits_a_phone(opened, tmp_path):
    run = solve(write_small_case(tmp_path / "case"), tmp_path / "run", "--mode", "uncoordinated")
    with opened(run, width=400) as page:
        assert not {"Distribution systems", "Verification"} & set(page.locator("h2").all_inner_texts())
        assert not {"batteries", "shift", "charging"} & set(figure_names(page))
        assert page.locator(".card strong").last.inner_text() == "Not verified"
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
