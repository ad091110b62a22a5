import pytest

from asktell import Choice, Integer, Real
from asktell.study.definition import load_study
from asktell.study.simulator.folder_reader import Readings

BASE = "budget = 10\nvariables.x = [0, 1]\n"
RUNS = BASE + 'simulator.command = ["sim", "{{x}}"]\n'


@pytest.fixture
def load(tmp_path):
    (tmp_path / "in.template").write_text("{{x}}")
    (tmp_path / "typo.template").write_text("title\n{{xx}}")
    (tmp_path / "plain.template").write_text("{x}")

    def load(text, encoding="utf-8"):
        (tmp_path / "s.toml").write_text(text, encoding)
        return load_study(tmp_path / "s.toml")

    return load


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_kind_of_variable_in_any_encoding_and_letter_case(load, tmp_path, encoding):
    text = """
        Budget = 1e2
        [Variables]
        "Länge" = [0.1, "2.0D+00"]
        rate = { low = 1e-5, high = 1, LOG = true }
        ribs = { low = 2, high = 12, integer = true }
        metal.choices = ["steel", 7]
    """
    study = load(text.replace("\n", "\r\n"), encoding)
    assert study.arguments["bounds"] == {
        "Länge": Real(0.1, 2),
        "rate": Real(1e-5, 1, log=True),
        "ribs": Integer(2, 12),
        "metal": Choice(["steel", 7]),
    }
    assert (study.arguments["budget"], study.store) == (100, tmp_path / "s.db")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "[variables] is missing"),
        ("variables.x = [0, 1]", "budget is missing"),
        (BASE + "wokers = 2", "Did you mean 'workers'"),
        (BASE + "[variables.y]\nlow = 0\nhigh = 1\nseed = 1", "belongs above the first [table]"),
        (BASE + "workers = 0", "workers must be"),
        (BASE + 'method = "hsgia"', "Did you mean 'hsiga'"),
        (BASE + 'method = "hsiga"\noptions.populaton = 9', "Did you mean 'population'"),
        (BASE + "budget = 11", "line 3: 'budget = 11': A key is given twice"),
        (BASE + "method = hsiga\n", "Put text in quotes"),
        (BASE + "target = 0,5", "Use a decimal point"),
        (BASE + "target = 1.0D-03", "with an e"),
        (BASE + "maximize = True", "in lower case"),
        (BASE + "method = \u201chsiga\u201d", "straight quotes"),
        (BASE + "store = 'a'\nStore = 'b'", "given twice"),
        (BASE + "variables.y = [0, 1" + "0" * 400 + "]", "a finite number"),
        (BASE + "variables.Länge = [0, 1]", "Put a name in quotes"),
        (BASE + "target = " + "[" * 5000, "nested too deeply"),
        (BASE + "#" * 1_000_000, "limit of 1 MB"),
        (BASE + "variables.y = [0,5, 1,5]", "variables.y must be [low, high]"),
        (BASE + "variables.y = [2, 1]", "variable 'y' is above"),
        (BASE + "variables.y = { low = 0, high = 1, log = true }", "above 0 on a log scale"),
        (BASE + "variables.y = { low = 1, log = true }", "give it a [start]"),
        (BASE + "variables.y = [nan, 1]", "variables.y.low must be"),
        (BASE + "variables.y = { low = 0, high = 1, step = 2 }", "wider than its range"),
        (BASE + "variables.y = { integer = true, step = 0.5 }", "variables.y.step must be"),
        (RUNS + "objectives = 2", "such as [objectives.mass]"),
        (BASE + "objective.json = 'a'\nobjectives.b.json = 'b'", "either [objective], or"),
        (RUNS + "objectives = { a = {}, b = {} }", "b reads the a's own number"),
        (BASE + "objectives = 2\nmethod = 'hsiga'", "cannot serve objectives"),
        (BASE + "patience = 0", "patience must be"),
        (BASE + "constraints.g = { max = 1, keep_feasible = true }", "needs an expression"),
        (BASE + "keep_feasible = true", "needs a constraint that is an expression"),
        (BASE + "keep_feasible = true\nconstraints.g = { expression = 'x', min = 2 }", "g cannot"),
        (BASE + "residuals = true\nobjective.json = 'a'", "leave out [objective]"),
        (BASE + "residuals.position = 1", "needs a [residuals.measured]"),
        (BASE + "variables.y.choices = [2020-01-01]", "a list of texts or numbers"),
        (BASE + 'variables."a b" = [0, 1]', "the name of each variable"),
        (BASE + "start.x = 2", "variable 'x' of [start]"),
        (BASE + "constraints.g = {}", "needs a min, a max or both"),
        (BASE + "constraints.x.max = 1", "a name of its own"),
        (BASE + "constraints.g = { min = 2, max = 1 }", "min above its max"),
        (BASE + "[[constraints]]\nmax = 1", "constraints must be a table"),
        (BASE + 'simulator.command = "sim > out"', "no shell"),
        (BASE + 'simulator.command = "sim --x={x}"', "write {{x}} in place of {x}"),
        (BASE + 'simulator.command = "sim {{X}}"', "Did you mean 'x'"),
        (RUNS + "simulator.timout = 5", "Did you mean 'timeout'"),
        (RUNS + 'simulator.timeout = "5 min"', "simulator.timeout must be"),
        (RUNS + 'simulator.copy = ["absent"]', "does not exist"),
        (RUNS + 'simulator.copy = ["."]', "holds the study itself"),
        (RUNS + 'simulator.stdin = "other"', "params.json"),
        (RUNS + 'simulator.templates.in = "typo.template"', "typo.template: line 2: {{xx}}"),
        (RUNS + 'simulator.templates.in = "plain.template"', "no {{name}} to fill in"),
        (RUNS + 'simulator.templates."../in" = "in.template"', "inside the evaluation's folder"),
        (RUNS + 'simulator.templates.in = "in.template"\nobjective.file = "in"', "is an input"),
        (RUNS + 'objective.file = "/tmp/out"', "inside the evaluation's folder"),
        (RUNS + 'objective.pattern = "("', "not a regular expression"),
        (RUNS + 'objective.pattern = "(a)(b)"', "has 2 groups"),
        (RUNS + "constraints.g.max = 0", "the objective's own number"),
        (BASE + "start.y = 1", "[start]: unknown variable 'y'"),
        (BASE + "constants.x = 1", "the constant 'x' needs a name of its own"),
        (BASE + "constants.c = [1]", "a finite number or a text"),
        (BASE + "derived.h = 'xx / 2'", "the expression of h: unknown name 'xx'"),
        (BASE + "derived = { a = 'b', b = 'a + x' }", "go round in a circle"),
        (BASE + "derived.a = '2 * f'\noutputs.f.json = 'f'", "Put it under [outputs]"),
        (BASE + "objective = { expression = 'x', file = 'a' }", "exclude each other"),
        (BASE + "objective.column = 'CL'", "needs a take"),
        (BASE + "objective = { column = 0, take = 'max' }", "a number from 1"),
        (BASE + "objective = { column = 1, take = 'meen' }", "Did you mean 'mean'"),
        (BASE + "constraints.g = { max = 1, tolerance = -1 }", "tolerance must be"),
        (RUNS + "simulator.commands = ['a']", "exclude each other"),
        (BASE + "simulator.command = [['a'], ['b']]", "several are commands"),
        (BASE + "simulator = { commands = ['a', 'b {{y}}'] }", "command 2 of"),
        (BASE + "simulator = { commands = ['a', 'b'], stdin = 'params.json' }", "which command"),
        (RUNS + "simulator.env.A = '{{y}}'", "simulator.env.A: {{y}}: unknown"),
        (RUNS + "simulator.fail_if = 'a|'", "matches any text"),
        (RUNS + "simulator.fail_if = { expression = 'r > 1' }", "unknown name 'r'"),
        (RUNS + "simulator.attempts = 0", "at least 1"),
        (RUNS + "simulator.keep = 'faild'", "Did you mean 'failed'"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(ValueError, match=r"s\.toml: ") as caught:
        load(text)
    assert message in str(caught.value)


def test_a_partial_start_is_completed_with_middles(load):
    variables = """
        variables.rate = { low = 1e-4, high = 1, log = true }
        variables.ribs = { low = 2, high = 12, integer = true }
        variables.metal.choices = ["steel", "alu"]
    """
    start = load(f"{BASE}start.x = 0.25{variables}").arguments["x0"]
    assert start == {"x": 0.25, "rate": 0.01, "ribs": 7, "metal": "steel"}


@pytest.fixture
def read(load, tmp_path):
    def read(pattern, printed):
        (tmp_path / "stdout.log").write_text(printed, "utf-8")
        reader = load(f"{RUNS}objective.pattern = '{pattern}'").reader
        reader.read(tmp_path, {}, readings := Readings())
        return list(readings.values.values())

    return read


@pytest.mark.parametrize("typed", [" ", "\xa0", "\u202f"])
@pytest.mark.parametrize("printed", [" ", "\xa0", "\u202f"])
def test_a_non_breaking_space_in_a_pattern_or_an_output_is_a_space(read, typed, printed):
    assert read(f"total{typed}mass =", "total mass = 123.5 kg".replace(" ", printed)) == [123.5]


@pytest.mark.parametrize("pattern", ["mass", r"= (\S+)", r"(\S+) kg"])
@pytest.mark.parametrize("space", ["\xa0", "\u202f"])
def test_a_number_is_not_cut_at_a_non_breaking_space_between_thousands(read, pattern, space):
    with pytest.raises(ValueError, match=r"line 1: .*'1\\(xa0|u202f)234\.5'"):
        read(pattern, f"mass = 1{space}234.5 kg")
