"""The README's example, and every Python block of the README and the docs."""

import itertools
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run(script, folder, *arguments):
    command = [sys.executable, script, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.campaign
def test_the_predator_prey_model_is_fitted(tmp_path):
    output = run(ROOT / "examples/predator_prey/fit.py", tmp_path)
    assert "misfit 3.763 thousand pelts after 250 simulations" in output
    assert re.search(r"first_hares +34.91 \+- 1.6\n", output)


@pytest.mark.campaign
def test_the_predator_prey_model_takes_a_papers_method(tmp_path):
    output = run(ROOT / "examples/predator_prey/fit.py", tmp_path, "--method", "hsiga")
    # The two species' means alone would leave a misfit of 18.7.
    assert float(re.findall(r"misfit ([\d.]+)", output)[0]) < 8


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page)), "utf-8")
    run(script, tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.campaign
def test_the_call_centre_is_staffed_with_honest_estimates_and_shows_what_seeds_save(tmp_path):
    output = run(ROOT / "examples/call_centre/staff.py", tmp_path)
    rows = re.findall(r"reported ([\d.]+) \+- ([\d.]+), truly ([\d.]+) with ([\d.]+)%", output)
    estimates, stderrs, truths, lost = np.array(rows, float).T
    assert len(rows) == 10
    assert (np.abs(estimates - truths) < 2 * stderrs).sum() >= 8
    assert stderrs.max() < 0.15
    assert (lost <= 2).sum() >= 9
    ignored, *declared = map(float, re.findall(r"cost is (\S+) above", output))
    assert np.mean(declared) < 0.7 * ignored
    assert float(re.findall(r"takes (\d+) times", output)[0]) > 3


@pytest.mark.campaign
def test_the_lightest_cross_section_of_the_catalogue_is_chosen(tmp_path):
    script = ROOT / "examples/cross_section/choose.py"
    example, beams = runpy.run_path(str(script)), []
    variables = example["VARIABLES"]
    for section in variables["section"].values:
        own = {
            name: each.values
            for name, each in variables.items()
            if each.when and section in each.when["section"]
        }
        sizes = itertools.product(*own.values())
        beams += [{"section": section, **dict(zip(own, each, strict=True))} for each in sizes]
    strong = [each for each in beams if example["beam"](each)["stress"] <= 150]
    lightest = min(strong, key=lambda each: example["beam"](each)["mass"])
    assert len(beams) == 134
    assert run(script, tmp_path) == f"{lightest}\n4.906 kg at 140.1 MPa\n"
