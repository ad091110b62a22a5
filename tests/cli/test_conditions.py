"""Studies with conditional variables and ordinals, run by a real shell."""

import json
import shutil
from pathlib import Path

import pytest

import asktell
from asktell.study.definition import load_study

STUDY = """
method = "de"
budget = 30
seed = 0
[variables]
kind = { choices = ["bar", "tube"] }
size = { ordinal = [10, 22, 33] }
wall = { ordinal = [1, 2.5], when = { kind = "tube" } }
[derived]
bore = "size - 2 * wall"
[objective]
pattern = 'mass'
[outputs]
slenderness = { expression = "size / wall" }
[simulator]
command = "sh sim.sh"
templates = { "sim.sh" = "sim.template" }
"""
BLOCKS = """{{if kind == "tube"}}
awk 'BEGIN { print "mass", {{size}} - {{bore}} + 100 / {{size}} }'
{{else}}
echo mass {{size}}
{{endif}}
"""
PLAIN = """awk 'BEGIN { print "mass", {{size}} + {{wall}} }'\n"""
STAND_IN = ('"tube" } }', '"tube" }, inactive = 7 }')
BEST = {"kind": "tube", "size": 33, "wall": 1}


def edit(*pairs):
    text = Path("study.toml").read_text()
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("study.toml").write_text(text)


def write(*pairs, template=BLOCKS):
    Path("study.toml").write_text(STUDY)
    Path("sim.template").write_text(template)
    edit(*pairs)


def rows(cli):
    return cli("export", "study.toml", "--format", "json").json()


def values(cli):
    return {tuple(row["params"].values()): row["value"] for row in rows(cli)}


def add(cli, text, *options, status=0):
    Path("rows.csv").write_text(text)
    return cli("add", "study.toml", "rows.csv", *options, status=status)


def test_blocks_leave_out_an_inactive_variable_and_each_point_is_run_once(cli):
    write("seed = 0", "seed = 0\nworkers = 2")
    result = cli("run", "--quiet", "--json")
    state, best = result.json(), result.json()["best"]
    assert (result.err, state["state"], state["evaluations"]) == ("", "exhausted", 9)
    assert (best["params"], best["value"]) == (BEST, pytest.approx(2 + 100 / 33, rel=1e-5))
    for row in rows(cli):
        assert ("outputs" in row) == ("wall" in row["params"]) == (row["params"]["kind"] == "tube")
        assert json.loads(Path(row["folder"], "params.json").read_text()) == row["params"]
    assert values(cli)["bar", 22] == 22


def test_an_inactive_value_stands_in_for_fields_and_expressions(cli):
    write(*STAND_IN, template=PLAIN)
    cli("run", "--quiet")
    [row] = [row for row in rows(cli) if row["params"] == {"kind": "bar", "size": 22}]
    assert (row["value"], row["outputs"]) == (29, {"slenderness": 22 / 7})


def test_active_is_false_for_a_variable_that_has_an_inactive_value(cli):
    write(*STAND_IN, '"size / wall"', '"active(wall)"', template=PLAIN)
    cli("run", "--quiet")
    found = {(row["params"]["kind"], row["outputs"]["slenderness"]) for row in rows(cli)}
    assert found == {("bar", 0), ("tube", 1)}


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("template", "place"),
    [
        ("touch ../../ran\n" + PLAIN, "line 2: {{wall}}"),
        ("echo {{bore}}\n", "line 1: {{bore}}"),
        ("{{if size > 20}}\n{{wall}}\n{{endif}}\n", "line 2: {{wall}}"),
        ("{{if active(wall) or size > 20}}{{wall}}{{endif}}\n", "line 1: {{wall}}"),
        ("{{if active(wall)}}\n{{else}}\n{{wall}}\n{{endif}}\n", "line 3: {{wall}}"),
        ("{{if wall > 1}}\n{{endif}}\n", "line 1: {{if wall > 1}}"),
    ],
)
def test_a_field_that_may_meet_an_inactive_variable_is_refused(cli, command, template, place):
    write(template=template)
    error = cli(command, status=1).err
    assert f'of sim.sh: {place} needs wall, which is inactive where kind = "bar"' in error
    assert "inactive = 0" in error
    assert "{{if active(wall)}} and {{endif}}" in error
    assert sorted(path.name for path in Path().iterdir()) == ["sim.template", "study.toml"]


@pytest.mark.parametrize(
    "condition",
    ["active(wall)", "size > 0 and kind != 'bar'", "active(wall) and wall > 0", "not solid"],
)
def test_a_condition_that_implies_activity_is_enough(cli, condition):
    template = f"echo mass {{{{size}}}}\n{{{{if {condition}}}}}\n: {{{{bore}}}}\n{{{{endif}}}}\n"
    write("[derived]", "[derived]\nsolid = \"kind == 'bar'\"", template=template)
    assert cli("run", "--quiet", "--json").json()["failed"] == 0


@pytest.mark.parametrize("high", [4, 10**9])
def test_nested_conditions_and_ranges_of_an_integer_are_checked(cli, high):
    more = f"""n = {{ low = 0, high = {high}, integer = true, when = {{ kind = "tube" }} }}
        gap = {{ low = 1, high = 2, when = {{ n = [2, 3] }} }}
        [derived]"""
    text = "echo mass 1\n{{if active(n) and 2 <= n <= LAST}}: {{gap}}{{endif}}\n"
    write("[derived]", more, template=text.replace("LAST", "3"))
    cli("check")
    write("[derived]", more, template=text.replace("LAST", "4"))
    assert 'gap, which is inactive where kind = "tube", n = 4' in cli("check", status=1).err


def test_check_fills_in_the_other_branches(cli):
    write("[derived]", '[start]\nkind = "bar"\n[derived]')
    first, other = cli("check").out.split("\n\n")
    assert "size = 22\n         wall is inactive\n" in first
    assert "{{bore}}" not in first
    assert other.startswith('Branch   kind = "tube", which is filled in but not run')
    assert "sim.sh, line 2: {{bore}} is '20'" in other


def test_an_argument_of_which_a_block_leaves_nothing_is_left_out(cli):
    command = "sh sim.sh {{if kind == 'tube'}}--wall={{wall}}{{endif}} {{size}}"
    write("sh sim.sh", command, template=': {{size}}\necho "$*" > words; echo mass $#\n')
    cli("run", "--quiet")
    assert (values(cli)["bar", 10], values(cli)["tube", 10, 1]) == (1, 2)
    words = {path.read_text() for path in Path().glob("*/*/words")}
    assert {"10\n", "--wall=2.5 10\n"} < words


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('{ kind = "tube" }', '"tube"', "variables.wall.when must be a table such as"),
        ('kind = "tube"', 'knid = "tube"', "unknown variable 'knid'. Did you mean 'kind'"),
        ('kind = "tube"', 'kind = "pipe"', "when variable 'kind' is 'pipe', which it cannot be"),
        ('kind = "tube"', "kind = { a = 1 }", "variables.wall.when.kind must be a finite number"),
        ('kind = "tube"', "wall = 1", "the conditions form a circle"),
        ("[10, 22, 33]", "[10, 22, 10]", "variable 'size' lists 10 more than once"),
        ("[10, 22, 33]", '[10, "big"]', "all finite numbers or all texts"),
        ("[10, 22, 33]", "10", "variables.size.ordinal must be a list"),
        ("[10, 22, 33]", "[10], log = true", "variables.size is an ordinal, so it takes no other"),
        ("[10, 22, 33]", "[10], inactive = 0", "variables.size.inactive needs a when"),
        ('"tube" } }', '"tube" }, inactive = nan }', "variables.wall.inactive must be a finite"),
        ("[derived]", "[start]\nsize = 11\n[derived]", "must be one of [10, 22, 33], got 11"),
        ("pattern = 'mass'", 'expression = "2 * bore"', "of objective needs wall, which is inac"),
        ("[simulator]", '[simulator]\nfail_if.expression = "bore < 0"', "'bore < 0' needs wall"),
    ],
)
def test_a_mistake_is_named(cli, old, new, message):
    write(old, new)
    assert message in cli("check", status=1).err


def test_an_inactive_variable_has_its_start_for_when_it_is_active(cli):
    wall = "{ low = 0, high = inf, log = true, when"
    write("{ ordinal = [1, 2.5], when", wall, "[derived]", "[start]\nwall = 1e-3\n[derived]")
    cli("check")
    for _ in range(2):
        cli("run", "--quiet")
    history = asktell.Optimizer.open(load_study(Path("study.toml")).store).history
    walls = [each.params["wall"] for each in history[:15] if "wall" in each.params]
    assert "wall" not in history[0].params
    assert 1e-4 <= walls[0] <= 1e-2


def test_an_expression_may_have_no_value_in_a_branch_that_is_not_taken(cli):
    objective = 'expression = "slenderness if active(wall) else -size"'
    write('"tube" } }', '"tube" }, inactive = 0 }', "pattern = 'mass'", objective)
    cli("run", "--quiet")
    assert (values(cli)["bar", 22], values(cli)["tube", 10, 2.5]) == (-22, 4)


def test_fail_if_takes_an_inactive_variable(cli):
    write("[simulator]", "[simulator]\nfail_if.expression = \"kind == 'bar' or wall > 2\"")
    edit("[simulator]", "[simulator]\ngive_up_after = 0")
    assert cli("run", "--quiet", "--json").json()["failed"] == 6
    assert "with kind = bar, wall is inactive" in cli("export", "study.toml").out


def test_a_known_constraint_is_linear_in_an_ordinal_but_not_in_a_conditional_variable(cli):
    constraints = """[constraints]
        small = { expression = "2 * size", max = 50, keep_feasible = true }
        open = { expression = "bore", min = 6, keep_feasible = true }
        [outputs]"""
    write(*STAND_IN, "[outputs]", constraints)
    small, bore = load_study(Path("study.toml")).arguments["constraints"]
    assert (small.A, hasattr(bore, "A")) == ([[0, 2, 0]], False)
    cli("run", "--quiet")
    assert set(values(cli)) == {("bar", 22), ("tube", 10, 1), ("tube", 22, 1), ("tube", 22, 2.5)}


def test_a_format_is_checked_on_the_values_of_every_branch(cli):
    write(template="{{if active(wall)}}{{bore:d}}{{endif}}\n")
    edit("[1, 2.5]", "[2.5]")
    assert "line 1: {{bore:d}}: Unknown format code" in cli("check", status=1).err


def test_a_format_gives_a_conditional_variable_its_step(cli):
    template = "echo mass {{if active(wall)}}{{wall:.1f}}{{else}}{{size}}{{endif}}\n"
    start = '[start]\nkind = "tube"\nwall = 1.13\n[derived]'
    write("ordinal = [1, 2.5]", "low = 1, high = 1.2", "[derived]", start, template=template)
    edit('"size / wall"', '"size"')
    assert cli("run", "--quiet", "--json").json()["evaluations"] == 12
    assert rows(cli)[0]["params"] == {"kind": "tube", "size": 22, "wall": 1.1}


def test_an_ordinal_of_texts_is_a_text_everywhere(cli):
    Path("study.toml").write_text("""
        budget = 5
        variables.mesh = { ordinal = ["coarse", "fine", "finest"] }
        variables.n = { low = 1, high = 3, integer = true, when = { mesh = ["fine", "finest"] } }
        start.n = 3
    """)
    assert cli("ask", "study.toml").json()["params"] == {"mesh": "fine", "n": 3}
    cli("tell", "study.toml", 0, 1.5, "--x", "mesh=finest")
    add(cli, "mesh,value\nCoarse,2\n")
    assert values(cli) == {("finest", 3): 1.5, ("coarse",): 2}


def test_ask_prints_null_for_an_inactive_variable(cli):
    write(*STAND_IN, "[derived]", "[start]\nsize = 33\n[derived]")
    assert cli("ask", "study.toml").json() == {
        "id": 0,
        "params": {"kind": "bar", "size": 33},
        "x": [0, 33, None],
        "derived": {"wall": 7, "bore": 19},
    }


def test_tell_and_correct_move_a_point_to_another_branch(cli):
    write("[derived]", "[start]\nsize = 33\n[derived]")
    cli("ask", "study.toml")
    tell = ["tell", "study.toml", 0, 5]
    assert "no value for variable 'wall'" in cli(*tell, "--x", "kind=tube", status=1).err
    assert "wall is inactive at that point" in cli(*tell, "--x", "wall=1", status=1).err
    assert "wall is no output" in cli(*tell, "--outputs", "wall=1", status=1).err
    cli(*tell, "--x", "kind=tube", "wall=1")
    assert (rows(cli)[0]["params"], rows(cli)[0]["outputs"]) == (BEST, {"slenderness": 33})
    cli("correct", "study.toml", 0, "--x", "kind=bar")
    assert (values(cli), "outputs" in rows(cli)[0]) == ({("bar", 33): 5}, False)
    cli("correct", "study.toml", 0, 6)
    cli("correct", "study.db", 0, "--x", "kind=tube", "wall=2.5")
    assert values(cli) == {("tube", 33, 2.5): 6}


def test_add_takes_any_cell_or_no_column_for_an_inactive_variable(cli):
    write()
    text = "kind,size,wall,value\nbar,10,,1\nbar,22,n/a,2\nbar,33,0,3\ntube,10,2.5,4\n"
    assert "Added 4 of 4" in add(cli, text).out
    assert values(cli) == {("bar", 10): 1, ("bar", 22): 2, ("bar", 33): 3, ("tube", 10, 2.5): 4}
    assert "Added 0 of 4" in add(cli, text).out
    assert "Added 0 of 1" in add(cli, "kind,size,value\nbar,10,1\n").out
    assert "Added 0 of 4" in add(cli, cli("export", "study.toml").out).out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kind,size,wall,value\ntube,10,,1\n", "line 2: wall: the cell is empty. The variable is"),
        ("kind,size,value\nbar,10,1\ntube,10,1\n", "line 3: there is no column wall"),
        ("kind,size,wall,value\ntube,10,2,1\n", "must be one of [1, 2.5], got 2.0"),
    ],
)
def test_add_refuses_an_active_variable_without_its_value(cli, text, message):
    write()
    assert message in add(cli, text, status=1).err


def test_a_run_from_python_without_names_takes_empty_cells(cli):
    bounds = [asktell.Choice(["a", "b"]), asktell.Real(0, 1, when={0: "b"})]
    asktell.Optimizer(bounds, budget=5, store="run.db")
    Path("rows.csv").write_text("x1,x2,value\na,,1\nb,0.5,2\n")
    cli("add", "run.db", "rows.csv")
    assert cli("status", "run.db", "--json").json()["best"]["params"] == {"x1": "a"}


def test_a_front_spans_the_branches(cli):
    objectives = '[objectives.size2]\nexpression = "size"\n[objectives.mass]'
    write("[objective]", objectives, "[10, 22, 33]", "[10, 22]", '"de"', '"pareto-de"')
    front = cli("run", "--quiet", "--json").json()["front"]
    assert {tuple(each["params"].values()) for each in front} == {("bar", 10), ("tube", 22, 1)}


@pytest.mark.campaign
def test_a_fit_chooses_its_model(cli):
    Path("study.toml").write_text("""
        budget = 60
        seed = 0
        residuals = true
        [variables]
        curved = { choices = [false, true] }
        slope = [0, 5]
        curvature = { low = 0, high = 5, when = { curved = true }, inactive = 0 }
        [simulator]
        command = ["awk", '''BEGIN { for (t = 1; t < 5; t++)
            printf "%.17g ", ({{slope}} - 2) * t + ({{curvature}} - 3) * t * t; print "" }''']
    """)
    best = cli("run", "--quiet", "--json").json()["best"]
    assert best["params"] == pytest.approx({"curved": True, "slope": 2, "curvature": 3}, rel=1e-4)


@pytest.mark.campaign
def test_a_new_choice_brings_its_own_variables_and_takes_them_away_again(cli):
    write()
    cli("run", "--quiet")
    before = values(cli)
    edit('"tube"] }', '"tube", "box"] }\nflange = { ordinal = [1, 2], when = { kind = "box" } }')
    wider = Path("study.toml").read_text()
    box = "{{elif active(flange)}}\necho mass {{flange}}\n{{else}}"
    Path("sim.template").write_text(BLOCKS.replace("{{else}}", box))
    sentence = "the variable flange is new: one of [1, 2] in order when 'kind' is \"box\""
    assert sentence in cli("run", status=1).err
    assert "9 of 9 count" in cli("revise").out
    best = cli("run", "--quiet", "--json").json()["best"]
    assert (best["value"], len(rows(cli))) == (1, 15)
    assert before.items() < values(cli).items()
    write()
    assert "9 of 15 count" in cli("revise").out
    assert cli("run", "--quiet", "--json").json()["best"]["params"] == BEST
    Path("study.toml").write_text(wider)
    assert "15 of 15 count" in cli("revise").out
    assert values(cli)["box", 2, 33] == 2


def test_a_new_condition_sets_values_aside_until_it_is_lifted(cli):
    write(', when = { kind = "tube" }', "")
    cli("run", "--quiet")
    before = rows(cli)
    write()
    assert "wall is now inactive in 6 of the points" in cli("revise").out
    assert all(("outputs" in row) == (row["params"]["kind"] == "tube") for row in rows(cli))
    edit(', when = { kind = "tube" }', "")
    cli("revise")
    assert rows(cli) == before


def test_the_inactive_value_is_the_earlier_value_once_a_condition_is_lifted(cli):
    write(*STAND_IN, template=PLAIN)
    cli("run", "--quiet")
    edit('2.5], when = { kind = "tube" }, inactive = 7', "2.5, 7]")
    out = cli("revise").out
    assert "wall has been 7 where it was inactive" in out
    assert "9 of 9 count" in out
    assert values(cli)["bar", 10, 7] == 17


def test_without_an_inactive_value_the_earlier_one_is_asked_for(cli):
    write()
    cli("run", "--quiet")
    edit('kind = "tube"', 'kind = ["bar", "tube"]')
    assert "wall is now active in results that have no value" in cli("revise", status=1).err
    cli("revise", "--earlier", "wall=2.5")
    [row] = [row for row in rows(cli) if row["params"] == {"kind": "bar", "size": 10, "wall": 2.5}]
    assert (row["value"], row["outputs"]) == (10, {"slenderness": 4})


def test_a_constant_becomes_a_variable_under_a_new_parent(cli):
    write("[derived]", "[constants]\ncoat = 2\n[derived]")
    cli("run", "--quiet")
    variables = """coated = { choices = [false, true] }
        coat = { low = 1, high = 3, when = { coated = true } }"""
    edit("[constants]\ncoat = 2", variables)
    cli("revise", "--earlier", "coated=true")
    assert values(cli)["bar", 10, True, 2] == 10


def test_another_inactive_value_is_a_difference(cli):
    write(*STAND_IN, template="echo mass {{size}}\n")
    cli("run", "--quiet")
    edit("inactive = 7", "inactive = 5")
    assert "the inactive value of wall was 7, and is now 5" in cli("run", status=1).err
    cli("revise")
    [row] = [row for row in rows(cli) if row["params"] == {"kind": "bar", "size": 10}]
    assert row["outputs"] == {"slenderness": 2}
    cli("run", "--quiet")


@pytest.mark.parametrize("template", [PLAIN, "echo mass {{bore}}\n"])
def test_an_inactive_value_that_has_reached_the_simulator_stays(cli, template):
    write(*STAND_IN, template=template)
    cli("run", "--quiet")
    edit("inactive = 7", "inactive = 5")
    assert "the inactive value of wall has reached the simulator" in cli("revise", status=1).err


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
@pytest.mark.campaign
def test_the_cross_section_example_finds_the_lightest_of_all_beams(cli):
    shutil.copytree(Path(__file__).parents[2] / "examples/cross_section", ".", dirs_exist_ok=True)
    result = cli("run", "beam.toml", "--quiet", "--json")
    best = result.json()["best"]
    assert (result.err, result.json()["failed"]) == ("", 0)
    assert best["params"] == {"section": "box", "box_height": 100, "box_width": 30, "wall": 2.5}
    second_moment = (30 * 100**3 - 25 * 95**3) / 12
    assert best["constraints"]["stress"] == pytest.approx(2e6 * 50 / second_moment, rel=0.06)
    deflection = -2000 * 1000**3 / (3 * 210000 * second_moment)
    assert best["outputs"]["deflection"] == pytest.approx(deflection, rel=0.01)
    study = Path("beam.toml").read_text().replace("budget = 50", 'budget = 200\nmethod = "de"')
    Path("all.toml").write_text(study)
    every = cli("run", "all.toml", "--quiet", "--json").json()
    assert (every["state"], every["evaluations"]) == ("exhausted", 134)
    assert every["best"]["params"] == best["params"]
