"""A study file, read and checked wholly before anything runs."""

import re
import shlex
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from asktell.checks import boolean, real_number, whole_number
from asktell.errors import expected
from asktell.optimizer import Optimizer, engine_of
from asktell.problems.space.variables import Choice, Integer, Real, Variable
from asktell.study.files.numerals import DECIMAL_MARKS
from asktell.study.files.text import located, plain, read_text
from asktell.study.limits import Limit
from asktell.study.sections import SETTINGS, Section, parse_toml, unquoted, words
from asktell.study.simulator.evaluation import OWN_FILES, PARAMS_FILE, Simulator
from asktell.study.simulator.outputs import STANDARD_OUTPUT, Output
from asktell.study.simulator.templates import NAME, Template

STUDY_MEGABYTES = 1
TEMPLATE_MEGABYTES = 100
OUTPUT_MEGABYTES = 100
GIVE_UP_AFTER = 5

_TABLES = ("variables", "start", "options", "simulator", "objective", "constraints")
_VARIABLE_KEYS = ("low", "high", "log", "integer", "choices")
_OUTPUT_KEYS = ("file", "pattern", "json")
_SIMULATOR_KEYS = (
    *("command", "templates", "copy", "stdin", "timeout"),
    *("decimal", "output_limit", "give_up_after"),
)
_SHELL_OPERATORS = {"<", ">", ">>", "2>", "2>&1", "&>", "|", "||", "&&"}


@attrs.frozen(kw_only=True)
class Study:
    path: Path
    store: Path
    arguments: Mapping[str, Any]
    """Those of its `Optimizer`."""
    asynchronous: bool
    limits: tuple[Limit, ...]
    simulator: Simulator | None
    """None in a study that is driven by `ask` and `tell`."""


def load_study(path: Path) -> Study:
    with located(path):
        text = read_text(path, STUDY_MEGABYTES)
        top = Section("", parse_toml(text), SETTINGS + _TABLES)
        arguments = _arguments(top)
        # To have the optimizer's complaints now, and in the study's terms.
        unstarted: dict[str, Any] = arguments | {"x0": None}
        space = engine_of(Optimizer(**unstarted)).run.space
        space.read("[start]", arguments["x0"] or [])
        bounds = dict(zip(arguments["bounds"], space.variables, strict=True))
        constraints = top.section("constraints")
        sections = {
            _name("constraint", name): constraints.section(name, (*_OUTPUT_KEYS, "min", "max"))
            for name in constraints
        }
        for name in sections.keys() & {*bounds, "objective"}:
            raise ValueError(f"the constraint {name!r} needs a name of its own")
        store = top.get("store", words)
        return Study(
            path=path,
            store=path.parent / Path(store).expanduser() if store else path.with_suffix(".db"),
            arguments=arguments,
            asynchronous=top.get("asynchronous", boolean) or False,
            limits=tuple(_limit(name, section) for name, section in sections.items()),
            simulator=_simulator(top, sections, bounds, path.parent.absolute()),
        )


def _arguments(top: Section) -> dict[str, Any]:
    variables = top.section("variables")
    bounds = {_name("variable", name): _variable(variables, name) for name in variables}
    if not bounds:
        raise ValueError("[variables] is missing or empty. List each as: length = [0.1, 2.0]")
    options, start = top.section("options"), top.section("start")
    arguments = {key: unquoted(top[key]) for key in ("seed", "target", "workers") if key in top}
    arguments |= {key: top[key] for key in ("method", "maximize") if key in top}
    return arguments | {
        "bounds": bounds,
        "budget": unquoted(top["budget"]),
        "options": {key: options[key] for key in options},
        "x0": {_name("variable", name): start[name] for name in start} or None,
    }


def _name(kind: str, written: str) -> str:
    name = unicodedata.normalize("NFC", written)
    if not NAME.fullmatch(name):
        what = "a letter followed by letters, digits, '_', '-' or '.'"
        raise ValueError(expected(f"the name of a {kind}", what, written))
    return name


def _variable(variables: Section, name: str) -> Variable:
    entry = variables[name]
    if isinstance(entry, list) and len(entry) == 2:
        entry = dict(zip(("low", "high"), entry, strict=True))
    if not isinstance(entry, dict):
        what = "[low, high], or a table such as { choices = [...] } or { low = 1, high = 9 }"
        raise TypeError(expected(variables.path(name), what, entry))
    section = Section(variables.path(name), entry, _VARIABLE_KEYS)
    if "choices" in section:
        if len(entry) > 1:
            raise ValueError(f"{variables.path(name)} has choices, so it takes no other key")
        choices = section["choices"]
        if not isinstance(choices, list) or not all(map(_is_plain, choices)):
            raise TypeError(
                expected(section.path("choices"), "a list of texts or numbers", choices)
            )
        return Choice(choices)
    low, high = (_number(section.path(end), section[end]) for end in ("low", "high"))
    log, whole = section.get("log", boolean), section.get("integer", boolean)
    if log and whole:
        raise ValueError(f"{variables.path(name)} cannot be both log and integer")
    return Integer(low, high) if whole else Real(low, high, bool(log))


def _is_plain(value: object) -> bool:
    return isinstance(value, int | float) or (isinstance(value, str) and "\0" not in value)


def _number(name: str, value: object) -> float:
    return real_number(name, unquoted(value))


def _positive(name: str, value: object) -> float:
    return real_number(name, unquoted(value), 0, above=True)


def _limit(name: str, section: Section) -> Limit:
    low, high = section.get("min", _number), section.get("max", _number)
    if low is None and high is None:
        raise ValueError(f"constraints.{name} needs a min, a max or both")
    if low is not None and high is not None and low > high:
        raise ValueError(f"constraints.{name} has its min above its max: {low:g} > {high:g}")
    return Limit(name, low, high)


def _simulator(
    top: Section, constraints: Mapping[str, Section], bounds: Mapping[str, Variable], home: Path
) -> Simulator | None:
    sections = {"objective": top.section("objective", _OUTPUT_KEYS), **constraints}
    if "simulator" not in top:
        return None
    section = top.section("simulator", _SIMULATOR_KEYS)
    samples = {"id": [0], "study": [""]} | {name: _samples(each) for name, each in bounds.items()}
    templates = _templates(section.section("templates"), home, samples)
    copies = [_source(home, name) for name in section.get("copy", _several_words) or ()]
    inputs = [*templates, *(source.name for source in copies)]
    outputs = {name: _output(each) for name, each in sections.items()}
    _check_files(inputs, outputs)
    stdin = section.get("stdin", _file_in_folder)
    if stdin not in (None, PARAMS_FILE, *inputs):
        raise ValueError(expected("simulator.stdin", f"one of {[PARAMS_FILE, *inputs]}", stdin))
    decimal = section.get("decimal", words) or "."
    if decimal not in DECIMAL_MARKS:
        raise ValueError(expected("simulator.decimal", '"." or ","', decimal))
    give_up_after = section.get("give_up_after", lambda key, n: whole_number(key, unquoted(n)))
    return Simulator(
        home=home,
        command=_command(section["command"], samples),
        templates=templates,
        copies=copies,
        stdin=stdin,
        timeout=section.get("timeout", _positive),
        output_limit=section.get("output_limit", _positive) or OUTPUT_MEGABYTES,
        decimal=decimal,
        give_up_after=GIVE_UP_AFTER if give_up_after is None else give_up_after,
        outputs=outputs,
    )


def _samples(variable: Variable) -> list[Any]:
    """Values of each type that the variable takes."""
    return list(variable.values) if isinstance(variable, Choice) else [variable.low]


def _command(written: object, samples: Mapping[str, Any]) -> list[Template]:
    with located("simulator.command"):
        if isinstance(written, str):
            written = shlex.split(re.sub(r"\{\{\s*([^{}]*?)\s*\}\}", r"{{\1}}", written))
        if not isinstance(written, list) or not written or not all(map(_is_plain, written)):
            raise TypeError(expected("it", 'a list such as ["./simulate", "{{length}}"]', written))
        command = [Template(str(word)) for word in written]
        for word in command:
            word.check(samples)
            if word.text in _SHELL_OPERATORS:
                raise ValueError(
                    f"there is no shell to act on {word.text!r}. Output goes to {STANDARD_OUTPUT} "
                    "and input is set by stdin; for anything more, run a script"
                )
            near_miss = re.fullmatch(r"(?:[\w-]+=)?(\$?\{([^{}]+)\}|\$(\w+))", word.text)
            if near_miss and (name := near_miss[2] or near_miss[3]) in samples:
                raise ValueError(f"write {{{{{name}}}}} in place of {near_miss[1]}")
    return command


def _templates(section: Section, home: Path, samples: Mapping[str, Any]) -> dict[str, Template]:
    templates = {}
    for name in section:
        if isinstance(section[name], dict):  # TOML takes the dot of a bare key for nesting
            raise ValueError('quote both names in templates: { "input.dat" = "input.template" }')
        path = home / Path(words(section.path(name), section[name])).expanduser()
        with located(path):
            # Bytes of a legacy code page, as in a comment, reach the simulator as they are.
            text = read_text(path, TEMPLATE_MEGABYTES, errors="surrogateescape")
            # Fortran's READ and the shell's take a last line without an end for the end of input.
            template = Template(text.removesuffix("\n") + "\n")
            template.check(samples)
            if not template.names:
                raise ValueError("it has no {{name}} to fill in. List such a file under copy")
        templates[_file_in_folder("a key of simulator.templates", name)] = template
    return templates


def _several_words(name: str, value: object) -> list[str]:
    return [words(name, each) for each in (value if isinstance(value, list) else [value])]


def _source(home: Path, name: str) -> Path:
    source = home / Path(name).expanduser()
    if not source.exists():
        raise ValueError(f"simulator.copy: {source} does not exist")
    if home.resolve().is_relative_to(source.resolve()):
        raise ValueError(f"simulator.copy: {name!r} holds the study itself. List its files instead")
    return source


def _file_in_folder(name: str, value: object) -> str:
    """Evaluations that shared a file would read each other's values."""
    path = Path(words(name, value))
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(expected(name, "a path inside the evaluation's folder", value))
    return path.as_posix()


def _output(section: Section) -> Output:
    if "json" in section and "pattern" in section:
        raise ValueError(f"{section.path('json')} and {section.path('pattern')} exclude each other")
    return Output(
        section.get("file", _file_in_folder) or STANDARD_OUTPUT,
        section.get("json", words),
        section.get("pattern", _pattern),
    )


def _pattern(name: str, value: object) -> re.Pattern[str]:
    try:
        pattern = re.compile(plain(words(name, value)), re.MULTILINE)
    except re.error as error:
        raise ValueError(f"{name} is not a regular expression: {error}") from None
    if pattern.groups > 1:
        raise ValueError(f"{name} has {pattern.groups} groups. Write all but one as (?:...)")
    return pattern


def _check_files(inputs: list[str], outputs: Mapping[str, Output]) -> None:
    for name in inputs:
        if name in OWN_FILES or inputs.count(name) > 1:
            raise ValueError(f"{name} would be written twice in each evaluation's folder")
    for name, output in outputs.items():
        if output.file in (*inputs, PARAMS_FILE):
            raise ValueError(
                f"{name} is read from {output.file}, which is an input: "
                "a simulator that wrote nothing would seem to have a result"
            )
    for name, output in list(outputs.items())[1:]:
        if output == outputs["objective"]:
            raise ValueError(
                f"constraints.{name} reads the objective's own number. "
                "Give it a pattern, a json key or a file of its own"
            )
