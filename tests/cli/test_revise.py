"""`asktell revise`, with a real simulator that logs each of its calls."""

import fcntl
import shutil
from pathlib import Path

import pytest

import asktell
from asktell.optimizer import engine_of
from asktell.study.reported_results import ReportedResult, tell_all
from asktell.study.runs import open_run

STUDY = """
method = "de"
budget = 6
seed = 0
[variables]
x = [0, 1]
[constants]
w = 2
price = 3
[derived]
area = "w * x"
[objective]
pattern = 'mass'
[constraints]
stress = { pattern = 'stress', max = 5 }
[outputs]
sag = { pattern = 'sag' }
cost = { expression = "price * objective" }
[simulator]
command = "sh sim.sh {{x}} {{area}} {{id}}"
"""
SIMULATOR = """echo $3 >> ../../calls
awk -v x="$1" -v a="$2" 'BEGIN {
    printf "mass %.17g\\nstress %.17g\\nsag %.17g\\nheat %.17g\\n", a, 10 * (1 - x), 1 - x * x, x
}'
"""
RELEASED = Path(__file__).parents[1] / "released"


def edit(*pairs, path="study.toml"):
    text = Path(path).read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path(path).write_text(text)


def write(*pairs):
    Path("study.toml").write_text(STUDY)
    Path("sim.sh").write_text(SIMULATOR)
    edit(*pairs)


def rows(cli):
    return cli("export", "study.toml", "--format", "json").json()


def calls():
    return [int(id) for id in Path("calls").read_text().split()]


def refusal(cli, *arguments):
    """The message with which `revise` refuses, having changed nothing."""
    before = Path("study.db").read_bytes()
    error = cli("revise", *arguments, status=1).err
    assert Path("study.db").read_bytes() == before
    return error


@pytest.fixture
def first(cli):
    """The rows of a finished run."""
    write()
    cli("run")
    return rows(cli)


def test_a_campaign_goes_on_after_a_revision_and_pays_for_nothing_twice(cli, first):
    edit("x = [0, 1]", "x = [0.3, 2]", "max = 5", "max = 4", "budget = 6", "budget = 9")
    Path("old.csv").write_text("x,value,stress\n1.5,3,-5\n")
    for command in ["run"], ["ask", "study.toml"], ["add", "study.toml", "old.csv"]:
        error = cli(*command, status=1).err
        assert "the variable x was from 0 to 1, and is now from 0.3 to 2\n" in error
        assert "the constraint stress was at most 5, and is now at most 4\n" in error
        assert "asktell revise study.toml" in error
    before = Path("study.db").read_bytes()
    shown = cli("revise", "--dry-run").out
    assert Path("study.db").read_bytes() == before
    outside = [row["id"] for row in first if row["params"]["x"] < 0.3]
    assert f"{6 - len(outside)} of 6 count" in shown
    assert f"{len(outside)} with a value that x cannot take" in shown
    assert "3 of 9 left" in shown
    assert cli("revise").out.splitlines()[:-1] == shown.splitlines()[:-1]
    assert "nothing to revise" in cli("revise").out
    cli("run")
    assert calls() == list(range(9))
    assert [row["id"] for row in rows(cli) if row["status"] == "excluded"] == outside
    assert [row["value"] for row in rows(cli)[:6]] == [row["value"] for row in first]


@pytest.mark.parametrize(
    ("change", "sentence"),
    [
        (("seed = 0", "seed = 1"), "the seed was 0, and is now 1"),
        (('"de"', '"de"\noptions.population = 7'), "was de, and is now de with population = 7"),
        (("seed = 0", "seed = 0\nmaximize = true"), "objective was minimised, and is now max"),
        (("seed = 0", "seed = 0\nstart.x = 0.5"), "[start] was empty, and is now x = 0.5"),
        (("seed = 0", "seed = 0\nnoisy = true"), "noisy was false, and is now true"),
        (("price = 3", "price = 4"), "the constant price was 3, and is now 4"),
        (('"w * x"', '"x * w"'), 'area was "w * x", and is now "x * w"'),
        (("max = 5", "max = 5, tolerance = 1"), "is now at most 5, within 1"),
        (("stress = {", "load = {"), "the constraint load is new: at most 5"),
    ],
)
@pytest.mark.campaign_except(sentence=["the constant price was 3, and is now 4"])
def test_each_difference_is_named_and_can_be_revised(cli, first, change, sentence):
    edit(*change)
    assert sentence in cli("run", status=1).err
    assert sentence in cli("revise").out
    assert cli("ask", "study.toml", status=3).json()["evaluations"] == 6


def test_a_constant_becomes_a_variable_and_the_folders_are_still_found(cli, first):
    edit("w = 2\n", "", "x = [0, 1]", "w = [1, 3]\nx = [0, 1]")
    assert "w has been 2 so far" in cli("revise").out
    assert rows(cli) == [row | {"params": row["params"] | {"w": 2}} for row in first]
    edit("w = [1, 3]\n", "", "price = 3", "price = 3\nw = 2.5")
    assert "w was 2.0 at every point" in refusal(cli)
    edit("w = 2.5", "w = 2")
    cli("revise")
    assert rows(cli) == first


def test_a_new_variable_needs_its_earlier_value(cli, first):
    edit("x = [0, 1]", 'x = [0, 1]\nmetal = { choices = ["alu", "tin"] }')
    assert "--earlier metal=VALUE" in refusal(cli)
    assert "Did you mean 'metal'" in refusal(cli, "--earlier", "metl=tin")
    assert "unknown choice 'iron'" in refusal(cli, "--earlier", "metal=iron")
    cli("revise", "--earlier", "metal=tin")
    assert {row["params"]["metal"] for row in rows(cli)} == {"tin"}


def test_expressions_are_computed_again_and_a_read_number_follows_its_place(cli, first):
    objective = "[objective]\nexpression = 'cost + sag'"
    edit("[objective]\npattern = 'mass'", objective, "* objective", "* mass")
    edit("[outputs]", "[outputs]\nmass.pattern = 'mass'", "price = 3", "price = 4")
    cli("revise")
    for old, new in zip(first, rows(cli), strict=True):
        mass, sag = old["value"], old["outputs"]["sag"]
        assert new["value"] == 4 * mass + sag
        assert new["outputs"] == {"mass": mass, "sag": sag, "cost": 4 * mass}


def test_the_objective_gets_a_name_beside_a_second_one(cli, first):
    edit("[objective]", "[objectives.mass]", "* objective", "* mass", '"de"', '"auto"')
    edit(
        "sag = { pattern = 'sag' }\n",
        "",
        "[constraints]",
        "[objectives.sag]\npattern = 'sag'\n[constraints]",
    )
    assert "on the front" in cli("revise").out
    for old, new in zip(first, rows(cli), strict=True):
        assert new["value"] == {"mass": old["value"], "sag": old["outputs"]["sag"]}
        assert new["outputs"] == {"cost": old["outputs"]["cost"]}


@pytest.mark.campaign
def test_an_objective_that_changes_places_with_an_output_takes_its_values(cli, first):
    edit(
        "pattern = 'mass'",
        "pattern = 'sag'",
        "sag = { pattern = 'sag'",
        "mass = { pattern = 'mass'",
    )
    assert "the objective is now read where sag was" in cli("run", status=1).err
    cli("revise")
    for old, new in zip(first, rows(cli), strict=True):
        assert (new["value"], new["outputs"]["mass"]) == (old["outputs"]["sag"], old["value"])
        assert new["outputs"]["cost"] == 3 * new["value"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (("w = 2", "w = 3"), "w reaches the simulator through area"),
        (('"w * x"', '"w + x"'), "area reaches the simulator and now has another value"),
        (("x = [0, 1]", "y = [0, 1]", "w = 2", "w = 2\nx = 0.5"), "as in x = [0.5, 0.5]"),
        (("stress = { pattern = 'stress'", "heat = { pattern = 'heat'"), "has recorded heat"),
        (
            (
                "[objective]\npattern = 'mass'",
                "[objectives.heat]\npattern = 'heat'",
                "* objective",
                "* heat",
            ),
            "has recorded heat",
        ),
        (("pattern = 'mass'", "expression = 'sqrt(-sag)'"), "has no value at any recorded point"),
        (('area = "w * x"', "", "x = [0, 1]", "x = [0, 1]\narea = [0, 2]"), "has had 6 values"),
    ],
)
@pytest.mark.campaign_except(reason=["w reaches the simulator through area"])
def test_what_the_record_cannot_support_is_refused(cli, first, change, reason):
    edit(*change)
    assert reason in refusal(cli)
    assert reason in refusal(cli, "--dry-run")


@pytest.mark.campaign
def test_results_without_a_later_output_are_excluded_while_it_is_needed(cli, first):
    edit("[outputs]", "[outputs]\nheat.pattern = 'heat'", "budget = 6", "budget = 8")
    cli("run")
    edit(
        "pattern = 'mass'",
        "expression = 'mass + heat'",
        "[outputs]",
        "[outputs]\nmass.pattern = 'mass'",
    )
    assert "6 without objective" in cli("revise").out
    assert "lacks the output heat" in cli("correct", "study.toml", 0, "sag=1", status=1).err
    cli("correct", "study.toml", 0, "heat=1")
    assert rows(cli)[0]["value"] == first[0]["value"] + 1
    edit("mass + heat", "2 * mass")
    assert "8 of 8 count" in cli("revise").out
    assert [row["value"] for row in rows(cli)[:6]] == [2 * row["value"] for row in first]


@pytest.mark.campaign
def test_a_constant_that_was_added_later_is_watched_too(cli, first):
    edit("w = 2", "w = 2\nmesh = 10", "{{id}}", "{{id}} {{mesh}}")
    cli("run")
    edit("mesh = 10", "mesh = 20")
    assert "the constant mesh was 10, and is now 20" in cli("run", status=1).err
    assert "mesh = [20, 20]" in refusal(cli)


@pytest.mark.campaign
def test_another_place_for_a_number_is_taken_with_one_warning(cli, first):
    edit("pattern = 'mass'", "pattern = '^mass'")
    assert "Its recorded values stay" in cli("run").err
    assert "warning" not in cli("run").err


@pytest.mark.campaign
def test_a_known_constraint_excludes_results_and_is_kept_from_then_on(cli, first):
    known = "[constraints]\nsize = { expression = 'x^2', min = 0.25, keep_feasible = true }"
    edit("[constraints]", known, "budget = 6", "budget = 9")
    assert "outside a constraint with keep_feasible" in cli("revise").out
    cli("run")
    for row in rows(cli):
        assert row["outputs"]["size"] == row["params"]["x"] ** 2
        assert (row["status"] == "excluded") == (row["params"]["x"] < 0.5 and row["id"] < 6)


@pytest.mark.parametrize(("field", "step"), [("{{x:.2f}}", 0.01), ("{{x:.3g}}", None)])
@pytest.mark.campaign
def test_wider_bounds_exclude_nothing_whatever_the_format(cli, field, step):
    write("{{x}} {{area}}", f"{field} 1", 'area = "w * x"', "", "w = 2", "", "[0, 1]", "[1, 2]")
    cli("run")
    edit("[1, 2]", "[1, 50]", "budget = 6", "budget = 8")
    shown = cli("revise").out
    assert "x was from 1 to 2, and is now from 1 to 50\n" in shown
    assert "6 of 6 count" in shown
    cli("run")
    assert open_run(Path("study.db")).variables["x"].step == step


@pytest.mark.campaign
def test_expressions_are_computed_again_at_the_point_that_was_simulated(cli):
    write("{{x}} {{area}}", "{{x:.2g}} 1", "[0, 1]", "{ low = 0.01, high = 1, log = true }")
    cli("run")
    edit("price * objective", "price * x")
    cli("revise")
    for row in rows(cli):
        assert row["outputs"]["cost"] == 3 * float(f"{row['params']['x']:.2g}")


def test_a_failure_stays_one_when_its_output_becomes_the_objective(cli):
    head = "budget = 3\nmethod = 'de'\nvariables.x = [0, 1]\n"
    Path("study.toml").write_text(head + "outputs.cl = {}")
    cli("ask", "study.toml", "--count", 2)
    cli("tell", "study.toml", 0, 1, "--outputs", "cl=5")
    cli("tell", "study.toml", 1, "failed", "--outputs", "cl=0")
    Path("study.toml").write_text(head + "objectives.cl = {}")
    cli("revise")
    assert [row["value"] for row in rows(cli)] == [5, None]


def test_a_told_value_that_cannot_be_computed_again_is_kept(cli):
    head = "budget = 3\nmethod = 'de'\nvariables.x = [0, 1]\noutputs.cl = {}\n"
    Path("study.toml").write_text(head + "objective.expression = '2 * cl'")
    cli("ask", "study.toml", "--count", 2)
    cli("tell", "study.toml", 0, "--outputs", "cl=5")
    cli("tell", "study.toml", 1, 7, "--note", "by hand")
    before = rows(cli)
    edit("2 * cl", "3 * cl")
    assert "stay as former_objective" in cli("revise").out
    assert [(row["value"], row["outputs"]) for row in rows(cli)] == [
        (15, {"cl": 5}),
        (None, {"former_objective": 7}),
    ]
    edit("3 * cl", "2 * cl")
    cli("revise", "--earlier", "objective=former_objective")
    assert rows(cli) == before


def test_a_variable_may_be_called_objective(cli):
    head = "budget = 3\nmethod = 'de'\nvariables.objective = [0, 1]\n"
    Path("study.toml").write_text(head)
    point = cli("ask", "study.toml").json()["params"]["objective"]
    cli("tell", "study.toml", 0, 7)
    Path("study.toml").write_text(
        head + "constraints.c = { expression = '2 * objective', max = 9 }"
    )
    cli("revise")
    cli("correct", "study.toml", 0, 8)
    assert (rows(cli)[0]["value"], rows(cli)[0]["constraints"]) == (8, {"c": 2 * point})


@pytest.mark.campaign
def test_a_stale_target_does_not_end_the_revised_run(cli):
    write("seed = 0", "seed = 0\ntarget = 10")
    cli("run")
    edit("target = 10", "target = -1", "max = 5", "max = 6")
    cli("revise")
    assert "id" in cli("ask", "study.db").json()


def test_it_is_refused_while_the_study_runs(cli, first):
    edit("max = 5", "max = 4")
    with Path("study.evaluations/.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "asktell run is at work" in refusal(cli)
        cli("revise", "--dry-run")


def test_a_command_that_read_the_old_formulas_tells_nothing(cli):
    write()
    cli("ask", "study.toml")
    opened = open_run(Path("study.db"))
    edit("price = 3", "price = 4")
    cli("revise")
    with pytest.raises(ValueError, match="has just been revised"):
        tell_all(opened, [ReportedResult(0, [1.0], [1.0])])


def test_edited_measurements_give_the_residuals_that_a_new_run_has(cli):
    study = """budget = 4\nseed = 0\nmethod = "de"\nvariables.x = [0, 1]
        simulator.command = ["printf", 't y\\n0 0\\n4 %s\\n', "{{x}}"]
        residuals.measured = { file = "m.csv", column = "y", position = "t", uncertainty = "s" }"""
    for name in "study.toml", "fresh.toml":
        Path(name).write_text(study)
    Path("m.csv").write_text("t,y,s\n1,0.1,1\n2,20,1\n3,0.3,1\n4,0.4,1\n")
    cli("run")
    Path("m.csv").write_text("t,y,s\n1,0.1,1\n2.5,0.2,1\n")
    assert "no result has recorded y at t = 2.5" in refusal(cli)
    Path("m.csv").write_text("t,y,s\n1,0.1,1\n2,0.2,0.5\n4,0.4,1\n")
    assert "y had 4 measurements, and now has 3" in cli("revise").out
    cli("run", "fresh.toml")
    fresh = cli("export", "fresh.toml", "--format", "json").json()
    for new, row in zip(fresh, rows(cli), strict=True):
        assert row["residuals"] == pytest.approx(new["residuals"], abs=1e-13)
        assert row["value"] == pytest.approx(new["value"])
    cli("run")


@pytest.mark.parametrize("release", ["format_1", "format_2"])
@pytest.mark.filterwarnings("ignore:The snapshot")
def test_a_released_run_can_be_revised(cli, release):
    for name in "study.toml", "study.db":
        shutil.copy(RELEASED / release / name, name)
    before = rows(cli)
    edit("max = 0", "max = 0.25", "[objective]", "[objectives.loss]")
    assert "--earlier loss=objective" in refusal(cli)
    cli("revise", "--earlier", "loss=objective")
    for old, new in zip(before, rows(cli), strict=True):
        assert old | {"status": None} == new | {"status": None}
        assert (new["status"] == "ok") == (new["constraints"].get("gap", 1) <= 0.25)


def test_a_limit_that_was_stored_with_no_tolerance_gets_one_only_by_a_revision(cli):
    Path("study.toml").write_text(
        "budget = 3\nvariables.x = [0, 1]\nconstraints.g = {min=1, max=1}"
    )
    notes = {"the list of constraints": [{"name": "g", "min": 1.0, "max": 1.0}]}
    engine_of(asktell.Optimizer({"x": (0, 1)})).keep_in("study.db", notes)
    assert "no tolerance for g" in cli("ask", "study.toml").err
    assert (
        cli("tell", "study.toml", 0, 1, "--constraints", 1 + 1e-7).json()["best"]["status"]
        == "infeasible"
    )
    assert "is now equal to 1, within 1e-06" in cli("revise").out
    assert rows(cli)[0]["status"] == "ok"
    assert not cli("ask", "study.toml").err


def test_a_run_from_python_is_not_revised_here(cli):
    asktell.Optimizer({"x": (0, 1)}, store="study.db")
    Path("study.toml").write_text("budget = 3\nvariables.x = [0, 2]")
    assert "revise it there" in refusal(cli)
    assert "revise=True" not in cli("ask", "study.toml", status=1).err
