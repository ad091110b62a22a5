"""`asktell run` with real simulators, which are shell scripts because those start quickly."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import asktell

PARABOLA = """awk -v x="$1" 'BEGIN { printf "%.17g\\n", (x - 0.25) * (x - 0.25) }'"""
# A child that ignores nothing but outlives its parent, unless the whole group is ended.
HANG = "sleep 600 & echo $$ $! > pids.new; mv pids.new pids; wait"
EVALUATIONS = Path("study.evaluations")


def write_study(script=PARABOLA, *, simulator="", tables="", **settings):
    defaults = {"method": "hsiga", "options": {"population": 6}, "budget": 8, "seed": 0}
    settings = defaults | settings
    options = "\n".join(f"{key} = {value}" for key, value in settings.pop("options").items())
    top = "\n".join(f"{key} = {json.dumps(value)}" for key, value in settings.items())
    Path("study.toml").write_text(
        f"{top}\n[options]\n{options}\n[variables]\nx = [-1, 1]\n"
        f'[simulator]\ncommand = ["sh", "sim.sh", "{{{{x}}}}", "{{{{id}}}}"]\n{simulator}\n{tables}'
    )
    Path("sim.sh").write_text(f"echo $2 >> ../../calls\n{script}\n")


def calls():
    return [int(id) for id in Path("calls").read_text().split()] if Path("calls").exists() else []


def stored():
    history = asktell.Optimizer.open("study.db").history
    return {each.id: (each.x.tolist(), None if each.failed else each.value) for each in history}


def unbroken(budget, fails=lambda id: False):
    """The same run, made in Python."""
    options = {"population": 6}
    optimizer = asktell.Optimizer([(-1, 1)], "hsiga", budget=budget, seed=0, options=options)
    results = {}
    while not optimizer.done:
        candidate = optimizer.ask()
        (x,) = candidate.x.tolist()
        results[candidate.id] = ([x], None if fails(candidate.id) else (x - 0.25) * (x - 0.25))
        optimizer.tell(candidate, results[candidate.id][1])
    return results


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def hanging_processes():
    return [int(pid) for file in EVALUATIONS.glob("*/pids") for pid in file.read_text().split()]


def is_alive(pid):
    try:
        os.kill(pid, 0)
        stat = Path(f"/proc/{pid}/stat")
        return not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def start(cli):
    """Starts `asktell run` as a process of its own."""
    processes = []

    def popen():
        # A test runner in the background has SIGINT ignored, which its children would inherit.
        code = (
            "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
            "from asktell.cli import main; sys.exit(main(['run', '--quiet']))"
        )
        environment = os.environ | {"PYTHONPATH": str(Path(asktell.__file__).parents[1])}
        command = [sys.executable, "-c", code]
        processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, env=environment))
        return processes[-1]

    yield popen
    for process in processes:
        process.kill()
        process.communicate()


def test_the_starter_study_runs_as_it_is_and_is_never_overwritten(cli):
    cli("init")
    assert "exists already" in cli("init", status=1).err
    result = cli("run", "--json").json()
    assert (result["evaluations"], result["failed"]) == (60, 0)
    assert list(result["best"]["params"]) == ["length", "rate", "ribs", "metal"]


@pytest.mark.parametrize("workers", [1, 3])
def test_in_step_it_is_the_method_s_own_run_for_any_workers(cli, workers):
    write_study(f"[ $(($2 % 5)) = 0 ] && exit 1\n{PARABOLA}", budget=15, workers=workers)
    result = cli("run")
    expected = unbroken(15, fails=lambda id: id % 5 == 0)
    assert stored() == expected
    assert sorted(calls()) == list(range(15))
    best = min(value for _, value in expected.values() if value is not None)
    assert f"best={best:.6g}, failed=3" in result.err
    assert "15 of 15, 3 failed" in result.out


def test_running_again_pays_only_for_a_raised_budget(cli):
    write_study()
    assert cli("run").out == cli("run").out
    write_study(budget=11)
    cli("run")
    assert calls() == list(range(11))


def test_a_target_ends_the_run(cli):
    write_study(budget=500, maximize=True, target=0.5)
    result = cli("run", "--json").json()
    assert (result["state"], len(calls())) == ("target", result["evaluations"])
    assert result["best"]["value"] >= 0.5


def test_the_bar_goes_on_after_another_program_has_changed_the_run(cli):
    root = Path(asktell.__file__).parents[1]
    extend = "import asktell; asktell.Optimizer.open('../../study.db').extend(1)"
    other = f'PYTHONPATH="{root}" "{sys.executable}" -c "{extend}"'
    write_study(f"[ $2 = 1 ] && {other}\necho -$2", budget=3)
    assert "4/4" in (bar := cli("run").err.splitlines()[-1])
    assert "best=-3, failed=0" in bar


def test_workers_run_at_once(cli):
    meet = "while [ $(wc -l < ../../calls) -lt 3 ]; do sleep 0.01; done"
    write_study(f"{meet}\n{PARABOLA}", budget=3, workers=3, simulator="timeout = 60")
    assert cli("run", "--json").json()["failed"] == 0


def test_asynchronous_workers_do_not_wait_for_the_step(cli):
    straggle = "[ $2 = 0 ] && until grep -qx 9 ../../calls; do sleep 0.01; done"
    script = f"{straggle}\n{PARABOLA}"
    write_study(script, budget=10, workers=2, asynchronous=True, simulator="timeout = 60")
    assert cli("run", "--json").json()["failed"] == 0


def test_templates_copies_json_and_constraints(cli):
    Path("model").mkdir()
    Path("model/mesh.dat").write_text("7")
    Path("model/in.template").write_bytes("\ufeffX = {{x:.3f}}".encode("utf-16-le"))
    Path("model/solve").write_text(
        "#!/bin/sh\nread name equals x\n"
        'printf \'{"totals": {"mass": %s}}\' $x > out.json\n'
        'echo "stress = $(cat mesh.dat).0D+01"; printf "\\033[1mgap\\033[0m = $x"\n'
    )
    Path("model/solve").chmod(0o755)
    Path("model/beam.toml").write_text("""
        budget = 6
        seed = 1
        method = "hsiga"
        variables.x = [0, 1]
        start.x = 0.5
        objective = { file = "out.json", json = "totals.mass" }
        constraints.stress = { pattern = "stress", max = 250 }
        constraints.gap = { pattern = 'gap = (\\S+)', min = 0.5, max = 0.9 }
        [simulator]
        command = "./solve"
        templates = { "deck/in.dat" = "in.template" }
        stdin = "deck/in.dat"
        copy = ["mesh.dat"]
    """)
    best = cli("run", "model/beam.toml", "--json").json()["best"]
    assert (best["value"], best["constraints"]) == (0.5, {"stress": 70, "gap": 0.5})
    folder = Path("model/beam.evaluations/000000")
    assert (folder / "deck/in.dat").read_bytes() == b"X = 0.500\n"
    assert json.loads((folder / "params.json").read_text()) == {"x": 0.5}
    assert "stress = 7.0D+01" in (folder / "stdout.log").read_text()


def test_values_stay_text(cli):
    choices = ["a b", "$(touch hacked); `touch hacked`", "'\"*", "{{id}}", "sim.sh", ""]
    Path("sim.sh").write_text('printf %s "$1" > got; echo $#')
    Path("study.toml").write_text(
        f"budget = 20\nvariables.word.choices = {json.dumps(choices)}\n"
        'simulator.command = "sh sim.sh {{ word }}"'
    )
    result = cli("run", "--json").json()
    assert (result["state"], result["best"]["value"]) == ("exhausted", 1)
    assert sorted(file.read_text() for file in EVALUATIONS.glob("*/got")) == sorted(choices)
    assert not list(Path().rglob("hacked"))


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("true", "no objective in stdout.log: it is empty"),
        ("echo 1; exit 3", "exit status 3"),
        ("echo 1; ulimit -c 0; kill -SEGV $$", "signal 11"),
        ("echo NaN", "it is nan"),
        ("while :; do echo 1111111111111111111111111; done", "output_limit of 0.01 MB"),
        ("head -c 20000 /dev/zero | tr '\\0' 1", "limit of 0.01 MB"),
    ],
)
def test_a_bad_evaluation_is_a_failure_that_keeps_its_cause(cli, script, cause):
    write_study(
        f"if [ $2 = 1 ]; then {script}; else echo 5; fi", budget=3, simulator="output_limit = 0.01"
    )
    cli("run")
    assert [value for _, value in stored().values()] == [5, None, 5]
    assert cause in (EVALUATIONS / "000001/failure.txt").read_text()


def test_a_timeout_ends_the_whole_group_even_if_it_ignores_sigterm(cli):
    write_study(f"trap '' TERM; {HANG}", budget=1, simulator="timeout = 1.5")
    assert "timeout of 1.5 s" in cli("run", status=1).err
    assert len(hanging_processes()) == 2
    wait_until(lambda: not any(map(is_alive, hanging_processes())))


@pytest.mark.parametrize(("budget", "workers"), [(12, 1), (12, 3), (2, 1)])
def test_a_broken_simulator_is_shown_and_costs_no_budget(cli, budget, workers):
    write_study("echo 'no licence' >&2; exit 2", budget=budget, workers=workers)
    error = cli("run", status=1).err
    assert all(text in error for text in ("all failed", "exit status 2", "no licence"))
    assert len(calls()) < 5 + workers
    assert not Path("study.db").exists()
    write_study(budget=budget, workers=workers)
    cli("run")
    assert stored() == unbroken(budget)


def test_added_results_outlast_a_broken_simulator(cli):
    write_study("exit 1")
    Path("old.csv").write_text("x,value\n0.5,1")
    cli("add", "study.toml", "old.csv")
    assert "No budget was spent" in cli("run", status=1).err
    state = cli("status", "study.db", "--json").json()
    assert (state["added"], state["remaining"], state["pending"]) == (1, 8, [])


def test_a_slow_success_outweighs_quick_failures(cli):
    slow = "until [ -e ../000005/failure.txt ]; do sleep 0.01; done; sleep 0.2"
    write_study(f"case $2 in 0) {slow};; [1-5]) exit 1;; esac; echo 1", workers=2)
    result = cli("run", "--json").json()
    assert (result["evaluations"], result["failed"]) == (8, 5)


def test_a_simulator_that_broke_between_runs_does_not_use_up_the_budget(cli):
    write_study(budget=2)
    cli("run")
    write_study("exit 1", budget=50, simulator="give_up_after = 2")
    assert "Earlier results are kept" in cli("run", status=1).err
    assert len(stored()) == 2


def test_giving_up_can_be_turned_off(cli):
    write_study("exit 1", simulator="give_up_after = 0")
    assert "8 of 8, 8 failed" in cli("run", status=1).out


def test_no_feasible_point_is_no_success_and_changed_limits_are_refused(cli):
    tables = "[constraints.stress]\npattern = 'stress'\nmax = {}"
    write_study("echo stress 300; echo 1", budget=2, tables=tables.format(250))
    assert "300 (at most 250: violated)" in cli("run", status=1).out
    write_study("echo stress 300; echo 1", budget=4, tables=tables.format(350))
    assert "stress was at most 250, and is now at most 350" in cli("run", status=1).err
    assert len(calls()) == 2


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.campaign_except(number=[signal.SIGINT])
def test_a_signal_ends_every_simulator_and_the_run_resumes(cli, start, number):
    objective = "[objective]\nfile = 'out'"
    script = f"if [ $2 -lt 2 ]; then {PARABOLA} > out; else echo -99 > out; {HANG}; fi"
    write_study(script, workers=2, tables=objective)
    process = start()
    wait_until(lambda: len(hanging_processes()) == 4)
    assert "another asktell run" in cli("run", status=1).err
    process.send_signal(number)
    error = process.communicate(timeout=60)[1]
    if number != signal.SIGKILL:
        assert (process.returncode, error.count(b"\n")) == (128 + number, 1)
    wait_until(lambda: not any(map(is_alive, hanging_processes())))
    assert sorted(stored()) == [0, 1]

    # The interrupted attempt at point 2 left -99 behind, and this one writes nothing.
    write_study(f"[ $2 = 2 ] || {PARABOLA} > out", workers=2, tables=objective)
    cli("run")
    assert stored() == unbroken(8, fails=lambda id: id == 2)
    assert sorted(calls()) == [0, 1, 2, 2, 3, 3, 4, 5, 6, 7]


@pytest.mark.campaign
def test_kills_at_random_moments_lose_nothing_and_repeat_nothing_stored(cli, start):
    write_study(f"sleep 0.01; {PARABOLA}", budget=36, workers=2)
    chance, paid = random.Random(0), []
    for _ in range(4):
        goal = len(calls()) + chance.randrange(1, 8)
        process = start()
        wait_until(lambda: len(calls()) >= goal or process.poll() is not None)  # noqa: B023
        time.sleep(chance.uniform(0, 0.03))
        process.kill()
        process.wait()
        paid.append({id: calls().count(id) for id in stored()})
    cli("run")
    assert stored() == unbroken(36)
    assert all(calls().count(id) == count for each in paid for id, count in each.items())


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        ("", "no [simulator]"),
        ('simulator.command = ["absent-program"]', "found no program 'absent-program'"),
        ('simulator.command = ["./sim.sh"]', "chmod +x"),
        ('simulator.command = ["sh sim.sh"]', "each word"),
    ],
)
def test_a_simulator_that_cannot_start_leaves_no_run(cli, simulator, message):
    Path("sim.sh").touch()
    Path("study.toml").write_text(f"budget = 5\nvariables.x = [0, 1]\n{simulator}")
    assert message in cli("run", status=1).err
    assert not Path("study.db").exists()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@pytest.mark.campaign
def test_the_circuit_example_finds_a_frugal_amplifier(cli):
    example = Path(__file__).parents[2] / "examples" / "circuit"
    for name in "amplifier.toml", "amplifier.cir":
        shutil.copy(example / name, name)
    study = Path("amplifier.toml")
    study.write_text(f"target = 4.99\n{study.read_text()}")  # good enough for the last assertion
    best = cli("run", study, "--json").json()["best"]

    # Simulate the winner again, apart from the code under test.
    netlist = Path("amplifier.cir").read_text()
    for name, ohms in best["params"].items():
        netlist = netlist.replace("{{" + name + "}}", repr(ohms))
    Path("best.cir").write_text(netlist)
    printed = subprocess.check_output(["ngspice", "-b", "best.cir"], text=True)
    rows = [line.split() for line in printed.splitlines()]
    measured = {row[0]: float(row[2]) for row in rows if len(row) == 3 and row[1] == "="}
    assert measured == {"milliwatts": best["value"], **best["constraints"]}
    assert measured["gain"] >= 30
    assert measured["bandwidth"] >= 500e3
    assert measured["headroom"] >= 3
    # The divider 100k/20k with 3k and 2k, as a textbook would choose, draws 9.0 mW.
    assert measured["milliwatts"] < 5
