import copy
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Optimizer


def titles(file):
    return re.findall(r"<h2>(.*?)</h2>", file.read_text("utf-8"))


def test_a_run_at_work_is_left_as_it_is(tmp_path):
    optimizer = Optimizer([(0, 1)] * 2, "de", seed=0, history=False, store=tmp_path / "a.db")
    batch = optimizer.ask_batch(30)
    optimizer.tell(batch.ids[:25], batch.x[:25].sum(axis=1))
    twin, before = copy.copy(optimizer), (tmp_path / "a.db").read_bytes()
    for source in optimizer, twin, str(tmp_path / "a.db"):
        page = asktell.report(source, tmp_path / "a.html")
        assert "25 of 2,000 evaluations, 5 pending" in page.read_text("utf-8")
        assert ("Workers" in titles(page)) == (source is not twin)
    assert (tmp_path / "a.db").read_bytes() == before
    assert (optimizer.ask().x == twin.ask().x).all()


@pytest.mark.parametrize("count", [0, 1, 40])
@pytest.mark.parametrize(
    ("bounds", "fun", "settings"),
    [
        ([(0, 1)] * 2, lambda x: None, {}),
        ([(0, 1)] * 2, lambda x: 0.0, {}),
        ([(0, 1)] * 2, lambda x: 1.7e308 * (2 * x[0] - 1), {}),
        ([(0, 1)] * 2, lambda x: (x[0], [np.inf, -np.inf]), {}),
        ([(0, 1)] * 2, lambda x: (x[0], [x[1] - 0.5]), {"history": False}),
        ([(0, 1)] * 2, lambda x: x[0], {"noisy": True, "history": False}),
        ([(0, 1)] * 2, lambda x: (x[0], [2 - x[1]]), {"noisy": True}),
        ([(0, 1)] * 2, lambda x: ([x[0], x[1], 1], [1.0]), {"objectives": 3}),
        ([(0, 1)] * 2, lambda x: [x[0], -x[0]], {"objectives": 2, "history": False}),
        ([(0, 1)] * 2, lambda x: None, {"objectives": 2}),
        ([(0, 1)] * 2, lambda x: [x[0]], {"residuals": True}),
        ([(None, None), (3, 3)], lambda x: x[0] ** 2, {"x0": [1, 3]}),
        ([(0, 1)] * 60, sum, {}),
        ({"f": Choice([min, None, {"a": [1]}]), "n": Integer(1, 50, log=True)}, sum, {}),
    ],
)
def test_odd_runs(tmp_path, monkeypatch, bounds, fun, settings, count):
    monkeypatch.setattr("asktell.reporting.page.document.get_plotlyjs", str)  # quicker to write
    method = "auto" if "objectives" in settings else "de"
    optimizer = Optimizer(bounds, method, seed=0, **settings)
    for candidate in optimizer.ask_batch(count) if count else ():
        told = fun(candidate.x)
        value, constraints = told if isinstance(told, tuple) else (told, None)
        optimizer.tell(candidate, value, constraints=constraints)
    text = asktell.report(optimizer, tmp_path / "a.html").read_text("utf-8")
    shown = text[text.index("<main>") : text.index("</main>")]
    assert ("No evaluation has succeeded" in shown) == (optimizer.best is None)
    assert not re.search(r"\bnan\b", shown)


@pytest.mark.campaign
def test_a_long_run_gives_a_small_page_that_has_its_best_point(tmp_path):
    x = np.random.default_rng(0).random((100_000, 12))
    values = np.where(x[:, 0] > 0.9, np.nan, ((x - 0.3) ** 2).sum(axis=1))
    optimizer = Optimizer([(0, 1)] * 12, "de")
    optimizer.add(x, values, note=["a long note " * 20] * len(x))
    page = asktell.report(optimizer, tmp_path / "a.html")
    assert page.stat().st_size < 10e6
    data = json.loads(re.search(r'id="data">(.*?)</script>', page.read_text("utf-8"))[1])
    assert data["cards"][str(optimizer.best.id)]["values"][0] == f"{np.nanmin(values):.8g}"


def test_mistakes_are_named_and_overwrite_nothing(tmp_path):
    store = tmp_path / "a.html"
    optimizer = Optimizer([(0, 1)], store=store)
    before = store.read_bytes()
    with pytest.raises(ValueError, match="holds the run"):
        asktell.report(optimizer, store)
    with pytest.raises(ValueError, match=r"ends in \.html"):
        asktell.report(optimizer, tmp_path / "a.db")
    with pytest.raises(TypeError, match=r"store=.*Result"):
        asktell.report(optimizer.result(), tmp_path / "b.html")
    with pytest.raises(ValueError, match="does not exist"):
        asktell.report(tmp_path / "absent.db", tmp_path / "b.html")
    assert store.read_bytes() == before
    assert not (tmp_path / "b.html").exists()


def test_runs_of_the_first_release(tmp_path):
    stores = sorted((Path(__file__).parents[1] / "released/format_1").glob("*.db"))
    assert stores
    for store in stores:
        page = asktell.report(shutil.copy(store, tmp_path), tmp_path / "a.html")
        assert "Convergence" in titles(page)


def test_plotly_is_optional(tmp_path):
    script = """
import sys, asktell
assert not {"scipy", "plotly", "jinja2", "asktell.study"} & set(sys.modules)
sys.modules["plotly"] = None
asktell.report(asktell.Optimizer([(0, 1)]), "a.html")
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert ended.stderr.endswith(
        "plotly is not installed. In a clone of asktell, run: pip install '.[report]'\n"
    )
