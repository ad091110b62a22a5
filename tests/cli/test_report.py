import html
import re
from pathlib import Path

from asktell.study.definition import load_study
from asktell.study.runs import start_run

STUDY = """
budget = 20
seed = 0
[variables]
width = [1, 4]
height = [1, 4]
[constraints.stress]
max = 100
[constraints.ratio]
expression = "height / width"
max = 10
keep_feasible = true
"""


def test_status_prints_the_findings_of_the_page(cli):
    Path("beam.toml").write_text(STUDY)
    optimizer = start_run(load_study(Path("beam.toml"))).optimizer
    while not optimizer.done:
        point = optimizer.ask()
        width, height = point.x
        outputs = {"stress": 400 / width / height**2, "ratio": height / width}
        optimizer.tell(point, {"objective": width * height, **outputs})
    assert cli("report", "beam.toml").out == "Wrote beam.html\n"
    assert cli("report", "beam.db", "-o", "other").out == "Wrote other.html\n"
    status = " ".join(cli("status", "beam.db").out.split())
    assert "width lies on its lower bound (1)" in status
    assert re.search(r"Binding: stress = .* With room to spare: ratio = 2", status)
    found = dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", Path("other.html").read_text("utf-8")))
    for topic in "Bounds", "Constraints", "Progress":
        assert html.unescape(re.sub("<.*?>", "", found[topic])) in status


def test_the_study_is_not_overwritten(cli):
    Path("beam.toml").write_text(STUDY)
    assert "no run yet" in cli("report", "beam.toml", status=1).err
    assert "ends in .html" in cli("report", "beam.toml", "-o", "beam.toml", status=1).err
    assert Path("beam.toml").read_text() == STUDY
