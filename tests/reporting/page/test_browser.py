"""The page in headless Chromium. Every test also fails on an error or a request."""

import shutil
import sys

import numpy as np
import pytest

import asktell
from asktell.cli import main

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
if CHROMIUM is None:
    pytest.skip("Chromium is not installed", allow_module_level=True)
sync_playwright = pytest.importorskip("playwright.sync_api").sync_playwright
pytestmark = pytest.mark.campaign

QUIET = "gpu quic background-networking component-update sync"
NAME, CHOICE = "<b>a</b>&lt;%{x}", "<i>$x$</i>"
NOTE = '</script><!--<img src="a.png"> {{ 1 + 1 }} <u>it</u>'

LINE = "for t in range(5): print(t, {{slope}} * t + {{offset}})"
STUDY = f"""
budget = 8
seed = 0
[variables]
slope = [0, 5]
offset = [-5, 5]
[simulator]
command = ["{sys.executable}", "-Sc", "{LINE}"]
[residuals]
position = 1
column = 2
[residuals.measured]
file = "data.csv"
position = "t"
column = "height"
uncertainty = "sigma"
"""


@pytest.fixture(scope="module")
def page():
    """One page for all tests: a new one would start a renderer, and compile plotly again."""
    with sync_playwright() as playwright:
        flags = [f"--disable-{each}" for each in QUIET.split()]
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags)
        yield browser.new_page(offline=True)


@pytest.fixture
def opened(page, tmp_path):
    file, complaints, requests = tmp_path / "a.html", [], []
    page.set_default_timeout(120_000)
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(error),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_report(run, width=1100):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(asktell.report(run, file).as_uri())
        page.wait_for_selector("body.drawn")
        assert page.locator(".chart:not(:has(.main-svg))").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page

    yield open_report
    page.mouse.move(0, 0)
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert complaints == []
    assert requests == [file.as_uri()]


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title))


def hover(page, title, trace):
    """Moves to the first point of a trace in a section's chart, and gives the card's text."""
    point = section(page, title).locator(".scatterlayer .trace").nth(trace).locator(".point").first
    point.scroll_into_view_if_needed()
    box = point.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector("#card")
    return page.inner_text("#card")


def traces(page, title):
    data = section(page, title).locator(".chart").first.evaluate("chart => chart.data")
    return {trace["name"]: trace for trace in data}


def test_markup_stays_text_on_a_narrow_screen(run, opened, tmp_path):
    def fun(p):
        value = (p[NAME] - 0.3) ** 2 + 0.01 * (p["kind"] != CHOICE)
        return None if p[NAME] > 0.8 else value, {"note": NOTE, "outputs": {"<s>o</s>": 1}}

    bounds = {NAME: (0, 1), "kind": asktell.Choice([CHOICE, "plain"]), "w" * 300: (1, 1)}
    store = tmp_path / "<u>run.db"
    page = opened(run(fun, bounds, "de", in_flight=3, budget=90, store=store), width=380)
    assert page.locator("b, i, u, s, img, main a[href], main tspan[style]").count() == 0
    assert page.inner_text("h1") == "<u>run"
    assert all(text in page.inner_text("#findings") for text in (NAME, CHOICE, NOTE))
    for title in "What matters", "Parallel coordinates":
        assert {NAME, CHOICE} <= set(section(page, title).locator("svg text").all_text_contents())
    assert "3 at most" in section(page, "Workers").inner_text()
    card = hover(page, "Convergence", 0)
    assert all(text in card for text in (NAME, NOTE, "<s>o</s>"))


def test_a_fit_lies_beside_its_data_and_a_card_names_the_folder(opened, tmp_path):
    (tmp_path / "data.csv").write_text("t,height,sigma\n0.5,2.1,0.1\n2,4.9,0.2\n3.5,8.2,0.5\n")
    (tmp_path / "line.toml").write_text(STUDY)
    assert main(["run", str(tmp_path / "line.toml")]) == 0
    optimizer = asktell.Optimizer.open(tmp_path / "line.db")
    page, (slope, offset) = opened(tmp_path / "line.db"), optimizer.best.x
    drawn = traces(page, "The fit")
    assert drawn["measured"]["y"] == [2.1, 4.9, 8.2]
    assert drawn["measured"]["error_y"]["array"] == [0.1, 0.2, 0.5]
    assert drawn["simulated at the best point"]["y"] == pytest.approx(
        slope * np.array([0.5, 2, 3.5]) + offset
    )
    card = hover(page, "Convergence", 0)
    assert f"{optimizer.history.x[0, 0]:.8g}" in card
    assert card.endswith(str(tmp_path / "line.evaluations/000000"))
    page.mouse.down()
    page.mouse.up()
    page.wait_for_selector("#card.kept")
    page.mouse.move(0, 0)
    assert page.is_visible("#card")
    page.keyboard.press("Escape")
    assert page.is_hidden("#card")


def test_a_revised_run_on_a_narrow_screen(opened, tmp_path):
    optimizer = asktell.Optimizer({NAME: (0, 1)}, "de", seed=0, store=tmp_path / "a.db")
    batch = optimizer.ask_batch(12)
    optimizer.tell(batch, batch.x[:, 0])
    optimizer.revise({NAME: (0.5, 1)})
    optimizer.discard(11, note=NOTE)
    page = opened(optimizer, width=380)
    assert page.locator("b, u, img").count() == 0
    listed = section(page, "Revisions and corrections").inner_text()
    assert all(text in listed for text in (NAME, NOTE))
    assert "revision 1" in section(page, "Convergence").locator("svg text").all_text_contents()
    assert ", excluded" in hover(page, "Convergence", 1)


def test_the_front_is_drawn(run, opened):
    optimizer = run(
        lambda x: [x[0], x[0] ** 0.5 - x[1]],
        [(0, 1)] * 2,
        "auto",
        budget=9,
        objectives=2,
        maximize=[True, False],
    )
    drawn = traces(opened(optimizer), "The Pareto front")
    assert (
        pytest.approx(optimizer.front.values)
        == np.array([drawn["front"]["x"], drawn["front"]["y"]]).T
    )
    assert drawn["compromise"]["customdata"] == [optimizer.best.id]


def test_a_noisy_run_shows_its_estimate_and_no_best_so_far(run, opened):
    rng = np.random.default_rng(0)
    optimizer = run(lambda x: x[0] ** 2 + rng.normal(), [(-1, 1)], budget=30, noisy=True)
    drawn, best = traces(opened(optimizer), "Convergence"), optimizer.best
    assert "best so far" not in drawn
    assert max(drawn["two standard errors"]["y"]) == pytest.approx(best.value + 2 * best.stderr)


def test_a_noisy_front_has_error_bars_and_cards_with_its_means(opened):
    optimizer, rng = asktell.Optimizer([(0, 1)], noisy=True, objectives=2), np.random.default_rng(0)
    x = np.tile(np.linspace(0, 1, 5), 4)
    optimizer.add(x[:, None], np.column_stack([x, 1 - x]) + 0.03 * rng.normal(size=(20, 2)))
    page = opened(optimizer)
    assert section(page, "The Pareto front").locator(".errorbar").count() == 5
    card = hover(page, "The Pareto front", 2)
    assert "Estimated means" in card
    assert "±" in card
