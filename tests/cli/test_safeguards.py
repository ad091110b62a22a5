"""Studies that would store wrong numbers, spend their budget on nothing, or hide a mistake."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest

PARABOLA = """awk -v x="$1" 'BEGIN { printf "%.12g\\n", (x - 0.25) * (x - 0.25) }'"""


def write(script, *lines, budget=6, field="{{x}}", x="[0, 1]", method="nelder-mead"):
    Path("sim.sh").write_text(f"echo $1 >> ../../calls\n{script}\n")
    head = [f"budget = {budget}", "seed = 0", f"method = '{method}'", f"variables.x = {x}"]
    command = f'simulator.command = ["sh", "sim.sh", "{field}", "{{{{id}}}}"]'
    Path("study.toml").write_text("\n".join([*head, command, *lines]))


def calls():
    return [float(each) for each in Path("calls").read_text().split()]


def rows(cli):
    return cli("export", "study.toml", "--format", "json").json()


def test_an_outage_stops_the_run_shows_its_cause_and_costs_no_budget(cli):
    down = "[ $2 -lt 4 ] || [ -e ../../mended ] || { echo no licence >&2; exit 1; }"
    write(f"{down}\n{PARABOLA}", budget=20)
    error = cli("run", status=1).err
    assert "stopped working" in error
    assert "exit status 1: no licence" in error
    state = cli("status", "study.toml", "--json").json()
    assert (state["evaluations"], state["remaining"]) == (4, 16)
    Path("mended").touch()
    state = cli("run", "--json").json()
    assert (state["evaluations"], state["failed"]) == (20, 0)


def test_an_outage_that_is_over_leaves_no_failures(cli):
    write(f"case $(($(wc -l < ../../calls))) in [3-7]) exit 1;; esac\n{PARABOLA}", budget=7)
    assert cli("run", "--json").json()["failed"] == 0


def test_a_bad_region_is_no_outage(cli):
    write(f"case $1 in 0.5) {PARABOLA};; *) exit 1;; esac", "start.x = 0.5", budget=20)
    assert cli("run", "--json").json()["failed"] == 19
    assert len(calls()) <= 20 + 3 * 2


def test_failures_are_grouped_by_cause_and_can_be_retried(cli):
    write('case $2 in 1|4) echo "cell $2 is flat" >&2; exit 3;; 2) exit 4;; esac; echo $1')
    assert "2 failed     exit status 3: cell 1 is flat (evaluations 1, 4)" in cli("run").out
    assert [row.get("note") for row in rows(cli)][1:4] == [
        "exit status 3: cell 1 is flat",
        "exit status 4",
        None,
    ]
    assert "did not fail" in cli("retry", "study.toml", 0, status=1).err
    assert cli("retry", "study.db", 2).json() == {"retried": [2]}
    assert cli("retry", "study.toml").json() == {"retried": [1, 4]}
    write("echo $1")
    state = cli("run", "--json").json()
    assert (state["evaluations"], state["failures"], len(calls())) == (6, [], 9)


@pytest.mark.parametrize(
    ("redirection", "otherwise", "cause"),
    [(">", "true", "did not write"), (">>", "echo diverged >> case/out", "line 1 was there")],
)
def test_a_copied_result_is_never_read(cli, redirection, otherwise, cause):
    Path("case").mkdir()
    Path("case/out").write_text("mass 1.5\n")
    script = f"if [ $2 = 1 ]; then {otherwise}; else echo mass 1.5 {redirection} case/out; fi"
    objective = "objective = { file = 'case/out', pattern = 'mass' }"
    write(script, "simulator.copy = 'case'", objective, budget=3)
    assert "an old one is among the copied" in cli("run").err
    assert [row["value"] for row in rows(cli)] == [1.5, None, 1.5]
    assert cause in rows(cli)[1]["note"]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("'Convergence failed'", "matches stderr.log: 'VISCAL:  Convergence failed'"),
        ("['never', { file = 'log', pattern = 'rms 1' }]", "matches log: 'rms 1'"),
        ("{ expression = 'rms > 0.5' }", "holds: rms > 0.5, with rms = 1.0"),
    ],
)
def test_fail_if(cli, rule, cause):
    script = "[ $2 = 1 ] && echo 'VISCAL:  Convergence failed' >&2; echo rms $2 > log; echo $1"
    output = "outputs.rms = { file = 'log', pattern = 'rms' }"
    write(script, output, budget=2)
    assert "set fail_if" in cli("run").err
    Path("study.db").unlink()
    write(script, output, f"simulator.fail_if = {rule}", budget=2)
    cli("run")
    assert [row.get("note") for row in rows(cli)] == [None, f"fail_if {cause}"]


@pytest.mark.parametrize("budget", [3, 12])
def test_an_objective_that_never_changes_is_warned_of_once(cli, budget):
    write("echo mass 2026 $1", r"objective.pattern = 'mass (\d+) \S+'", budget=budget)
    assert cli("run").err.count("the objective never changed: it is 2026") == 1


def test_an_equality_is_met_within_a_tolerance_of_its_own_scale(cli):
    script = """awk -v x="$1" 'BEGIN { printf "g %.12g\\n%s\\n", 1e-9 * x * x, x }'"""
    write(
        script,
        "constraints.g = { pattern = 'g', min = 7e-10, max = 7e-10 }",
        budget=25,
        method="quasi-newton",
    )
    assert cli("run", "--json").json()["best"]["value"] == pytest.approx(0.7**0.5, rel=1e-6)


def test_the_folders_that_are_named_are_this_run_s(cli):
    write("echo $1", budget=3)
    cli("run")
    Path("study.db").rename("old.db")
    Path("study.toml").write_text(Path("study.toml").read_text().replace("seed = 0", "seed = 1"))
    assert "-2\n" in cli("run").out.partition("Folder")[2]
    for row in csv.DictReader(io.StringIO(cli("export", "study.toml").out)):
        assert Path(row["folder"], "stdout.log").read_text().strip() == row["value"]
    Path("old.db").replace("study.db")
    assert [Path(row["folder"]).name for row in rows(cli)] == ["000000", "000001", "000002"]


@pytest.mark.parametrize(
    ("field", "x", "has_step"),
    [
        ("{{x:8.3f}}", "[0, 1]", True),
        ("{{x:.3g}}", "[0, 1]", True),
        ("{{x:.1e}}", "[0.123, 0.987]", True),
        ("{{x:.1e}}", "{ low = 1e-3, high = 1, log = true }", False),
    ],
)
def test_the_point_recorded_is_the_point_simulated_and_none_twice(cli, field, x, has_step):
    write(PARABOLA, budget=16, field=field, x=x)
    best = cli("run", "--json").json()["best"]
    assert len(set(calls())) == len(calls())
    assert len(calls()) == 16 or not has_step
    assert {row["params"]["x"] for row in rows(cli)} == set(calls())
    assert json.loads(Path(best["folder"], "params.json").read_text()) == best["params"]


@pytest.mark.parametrize("command", ["check", "run"])
def test_mistakes_are_all_reported_before_anything_runs(cli, command):
    Path("in.tpl").write_text(
        "{{w/2}}\n{{w:8.4f}}{{w:8.4f}}\n{{w:7.4f}} {{x}}^2 {{t:.2f}} {{w|int}}"
    )
    variables = [
        "variables.w = [1000, 2000]",
        "variables.t = [1e-3, 1]",
        "variables.spare = [0, 1]",
    ]
    write("echo 1", *variables, "constants.k = 1", "simulator.templates.in = 'in.tpl'", x="[-1, 1]")
    warned, refused = cli(command, status=1).err.split("error:")
    assert "line 1: {{w/2}} is an expression" in refused
    assert "line 2: {{w:8.4f}} overflows" in refused
    for text in "7.4f}} overflows", "negative", "0.001 into 0.00", "no field", "spare is", "k is":
        assert text in warned
    assert not list(Path().glob("study.[de]*"))


def test_a_simulator_that_reads_the_params_file_uses_every_variable(cli):
    write("cat params.json > /dev/null; echo $1", "variables.y = [0, 1]", field="{{x:.1f}}")
    assert "unused" not in cli("run").err
    assert rows(cli)[0]["params"]["x"] != calls()[0]


def test_check_shows_each_step_and_stores_nothing(cli):
    Path("in.tpl").write_text("title\nhalf {{half:6.3f}}")
    write(
        "echo allowed stress 250; echo stress 300; echo mass $1 kg",
        *("start.x = 0.5", "derived.half = 'x / 2'", "simulator.templates.in = 'in.tpl'"),
        *("objective.pattern = 'mass'", "constraints.s = { pattern = 'stress', max = 250 }"),
    )
    shown = cli("check")
    for text in [
        "sim.sh 0.5 0\n",
        "in, line 2: {{half:6.3f}} is ' 0.250'",
        "objective = 0.5\n             from stdout.log, line 3: 'mass 0.5 kg'",
        "s = 300 (at most 250: violated)",
    ]:
        assert text in shown.out
    assert "also matches 'allowed stress 250'" in shown.err
    assert {path.name for path in Path().iterdir()} == {"calls", "in.tpl", "sim.sh", "study.toml"}


def test_check_explains_a_failure_and_can_keep_its_folder(cli):
    write("echo no mesh; exit 2")
    assert (
        "exit status 2\nstdout.log ends with:\n    no mesh" in cli("check", "--keep", status=1).err
    )
    assert len(list(Path().glob("study.*.check/000000/failure.txt"))) == 1


@pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
def test_calculix_reads_a_small_number_whole(cli):
    deck = """*NODE, NSET=N
        1, 0, 0, 0
        2, 1, 0, 0
        *ELEMENT, TYPE=SPRINGA, ELSET=E
        1, 1, 2
        *SPRING, ELSET=E

        1.0
        *BOUNDARY
        1, 1, 3
        2, 2, 3
        *STEP
        *STATIC
        *CLOAD
        2, 1, {{p}}
        *NODE PRINT, NSET=N
        U
        *END STEP"""
    Path("in.tpl").write_text(deck.replace(" " * 8, ""))
    Path("study.toml").write_text("""
        budget = 1
        variables.p = [1e-5, 9e-5]
        start.p = 6.0956934985716355e-05
        simulator = { command = "ccx spring", templates = { "spring.inp" = "in.tpl" } }
        objective = { file = "spring.dat", pattern = "displacements", column = 2, take = "max" }
    """)
    assert cli("run", "--json").json()["best"]["value"] == pytest.approx(6.0957e-05, rel=1e-4)
