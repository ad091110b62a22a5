"""Fitting a simulator to measurements."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from asktell.study.definition import load_study

MEASURED = "time,height,sigma\n0.5,2.1,0.1\n1.5,3.9,0.1\n2.25,5.6,0.2\n3,7.0,0.1\n"
FIT = """
budget = 30
seed = 0
variables = { a = [0, 5], b = [0, 5] }
[residuals.measured]
file = "measured.csv"
position = "time"
column = "height"
uncertainty = "sigma"
"""
LINE = """
[simulator]
command = [
    "awk", "-v", "a={{a}}", "-v", "b={{b}}", "-v", "OFMT=%.15g",
    'BEGIN { print "time height"; for (t = 3; t >= 0; t--) print t, a + b * t }',
]
"""
TIME, HEIGHT, SIGMA = np.loadtxt(MEASURED.splitlines()[1:], delimiter=",").T


@pytest.fixture
def fit(cli):
    Path("measured.csv").write_text(MEASURED)
    Path("study.toml").write_text(FIT + LINE)
    return "study.toml"


def rows(cli, run="study.toml"):
    return cli("export", run, "--format", "json").json()


def test_residuals_are_interpolated_and_weighted_and_the_line_is_found(cli, fit):
    assert "4 residuals against height" in cli("check").out
    best = cli("run", "--json").json()["best"]
    (b, a), covariance = np.polyfit(TIME, HEIGHT, 1, w=1 / SIGMA, cov=True)
    errors = dict(zip("ba", np.sqrt(covariance.diagonal()), strict=True))
    assert best["x_stderr"] == pytest.approx(errors, rel=0.01)
    before = Path("study.db").read_bytes()
    assert f" +- {errors['a']:.2g}\n" in cli("status", "study.db").out
    assert Path("study.db").read_bytes() == before
    assert best["params"] == pytest.approx({"a": a, "b": b}, abs=1e-3)
    for row in rows(cli):
        line = row["params"]["a"] + row["params"]["b"] * TIME
        assert row["residuals"] == pytest.approx((line - HEIGHT) / SIGMA, abs=1e-9)


def test_a_variable_that_the_data_leave_open_gets_no_made_up_error(cli, fit):
    Path(fit).write_text((FIT + LINE).replace("b = [0, 5]", "b = [0, 5], c = [0, 1]"))
    assert "Not determined by the data: variable 'c'" in cli("run").out
    assert cli("status", fit, "--json").json()["best"]["x_stderr"]["c"] is None


def test_residuals_go_through_tell_export_and_add(cli, fit):
    cli("ask", fit, "--count", 4)
    assert "residuals must be 4, got 1" in cli("tell", "study.db", 0, 30, status=1).err
    assert cli("tell", "study.db", 0, 1, -2, 3, 4).json()["best"]["value"] == 30
    Path("told.json").write_text('[{"id": 1, "residuals": [1, 0, 0, 0]}, {"id": 2, "value": null}]')
    cli("tell", fit, "--json", "told.json")
    Path("stdout.log").write_text("time height\n0 1\n2 5")
    failures = cli("tell", fit, 3, "--folder", ".").json()["failures"]
    assert "go from 0 to 2, but the measured ones from 0.5 to 3" in failures[1]["cause"]
    cli("export", fit, "-o", "all.csv")
    assert Path("all.csv").read_text().startswith("id,status,a,b,value,note,r1,r2,r3,r4\n")
    Path("again.toml").write_text(FIT)
    assert "Added 4 of 4" in cli("add", "again.toml", "all.csv").out
    assert "Added 0 of 4" in cli("add", "again.db", "all.csv").out
    assert [row | {"id": 0} for row in rows(cli, "again.db")] == [
        row | {"id": 0} for row in rows(cli)
    ]
    Path("sums.csv").write_text("a,b,value\n1,1,5")
    assert "each of its 4 residuals" in cli("add", fit, "sums.csv", status=1).err


def test_other_measurements_are_another_problem(cli, fit):
    cli("ask", fit)
    Path("measured.csv").write_text(MEASURED.replace("3.9", "3.8"))
    assert "the measurements of height have other values" in cli("run", status=1).err


@pytest.mark.parametrize(
    ("residuals", "printed", "expected"),
    [
        ("residuals = true", "log\n1, -2", [1, -2]),
        ("residuals.json = 'r'", '{"r": [1, -2]}', [1, -2]),
        (
            "residuals = { column = 2, measured = { file = 'm', column = 'y' } }",
            "0 2\n0 2",
            [1, -1],
        ),
        (
            "[[residuals]]\npattern = 'p'\n"
            "[[residuals]]\nmeasured = { file = 'm', column = 'y', uncertainty = 2 }",
            "p 7\ny\n2\n2",
            [7, 0.5, -0.5],
        ),
    ],
)
def test_other_places_of_residuals(cli, residuals, printed, expected):
    Path("m").write_text("y\n1\n3")
    Path("printed").write_text(printed)
    command = "simulator.command = 'cat {{study}}/printed'"
    Path("study.toml").write_text(f"budget = 1\nvariables.x = [0, 1]\n{command}\n{residuals}")
    cli("run")
    assert rows(cli)[0]["residuals"] == expected


@pytest.mark.parametrize(
    "content",
    [
        MEASURED.upper().encode("utf-16"),
        ("Run 7\n\n" + MEASURED.replace(",", ";").replace(".", ",")).encode(),
        MEASURED.replace("sigma\n", "sigma\ns,m,m\n1,,\n2,n/a,\n").encode(),
        ("# " + MEASURED.replace(",", "   ")).encode(),
    ],
)
def test_measurements_as_people_save_them(fit, content):
    Path("measured.csv").write_bytes(content)
    [measured] = load_study(Path(fit)).schema.measurements
    found = [measured.positions, measured.values, measured.uncertainties]
    assert np.array_equal(found, [TIME, HEIGHT, SIGMA])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2", "0", "line 4: sigma must be a finite number above 0"),
        ("1.5", "", "line 3: time must be a finite number"),
        ("3.9", "about 4", "line 3: height: 'about 4' is not a number"),
        ("height", "hight", "Did you mean 'hight'"),
    ],
)
def test_doubtful_measurements_are_refused(cli, fit, old, new, message):
    Path("measured.csv").write_text(MEASURED.replace(old, new))
    assert message in cli("check", status=1).err


@pytest.mark.campaign
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_filter_example_finds_the_parts_that_its_data_were_made_with(cli):
    shutil.copytree(Path(__file__).parents[2] / "examples" / "filter", ".", dirs_exist_ok=True)
    result = cli("run", "filter.toml", "--quiet", "--json")
    found = result.json()["best"]["params"]
    assert not result.err
    assert [found["resistance"], found["inductance"]] == pytest.approx([47, 0.022], rel=0.03)
    errors = result.json()["best"]["x_stderr"]
    assert abs(found["stray"] - 100e-12) < 3 * errors["stray"] < 50e-12
