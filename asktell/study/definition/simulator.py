"""A study's [simulator]: how it is started, how its results are read, and how often it is tried."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected, unknown
from asktell.formatting import spelled
from asktell.study.definition import sections
from asktell.study.definition.sections import Section, file_in_folder, is_plain, listed, words
from asktell.study.files.text import located, read_text
from asktell.study.formulas.expressions import Expression, parse
from asktell.study.formulas.graph import Formulas
from asktell.study.simulator.curves import Curve
from asktell.study.simulator.folder_reader import Alarm, Readout
from asktell.study.simulator.folders import OWN_FILES, PARAMS_FILE
from asktell.study.simulator.launching import Command, Simulator
from asktell.study.simulator.outputs import STANDARD_OUTPUT, Output
from asktell.study.simulator.templates import Template

TEMPLATE_MEGABYTES = 100
OUTPUT_MEGABYTES = 100
GIVE_UP_AFTER = 5

KEYS = (
    *("command", "commands", "templates", "copy", "stdin", "env", "timeout"),
    *("decimal", "output_limit", "fail_if", "attempts", "give_up_after", "keep"),
)
_KEEPS = ("all", "best", "failed", "none")
_SHELL_OPERATORS = {"<", ">", ">>", "2>", "2>&1", "&>", "|", "||", "&&"}

Samples = Mapping[str, Sequence[Any]]


@attrs.frozen
class Policy:
    attempts: int
    give_up_after: int
    keep: Collection[str]
    """Which evaluations' folders stay: some of `_KEEPS`."""


def read_policy(section: Section) -> Policy:
    give_up_after = section.get("give_up_after", sections.count)
    return Policy(
        section.get("attempts", lambda name, value: sections.count(name, value, 1)) or 1,
        GIVE_UP_AFTER if give_up_after is None else give_up_after,
        section.get("keep", _keep) or {"all"},
    )


def read_readout(
    section: Section,
    outputs: Mapping[str, Output],
    curves: Sequence[Curve],
    formulas: Formulas,
    needed: Collection[str],
    names: Collection[str],
) -> Readout:
    """`needed` are the quantities that a result must have, and `names` all of the study's."""
    alarms: list[Alarm] = []
    conditions: list[Expression] = []
    for entry in listed(section["fail_if"]) if "fail_if" in section else []:
        table = entry if isinstance(entry, dict) else {"pattern": entry}
        item = Section(section.path("fail_if"), table, ("pattern", "file", "expression"))
        if "expression" not in item:
            alarms.append(_alarm(item))
        elif len(table) > 1:
            raise ValueError(f"{item.path('expression')} takes no other key")
        else:
            with located(section.path("fail_if")):
                conditions.append(parse(words("expression", item["expression"]), names))
    reached = formulas.dependencies(
        [*needed, *(name for each in conditions for name in each.names)]
    )
    return Readout(
        outputs=outputs,
        optional=outputs.keys() - reached,
        curves=curves,
        alarms=alarms,
        conditions=conditions,
        formulas=formulas,
        decimal=section.get("decimal", sections.decimal_mark) or ".",
        megabytes=section.get("output_limit", sections.positive) or OUTPUT_MEGABYTES,
    )


def read_simulator(section: Section, home: Path, samples: Samples, readout: Readout) -> Simulator:
    """`samples` has values of each type for every name that a field may have."""
    samples = {"id": [0], "study": [""], **samples}
    templates = _templates(section.section("templates"), home, samples)
    names = listed(section["copy"]) if "copy" in section else []
    copies = [_source(home, words(section.path("copy"), name)) for name in names]
    inputs = [*templates, *(source.name for source in copies)]
    _check_files(inputs, readout)
    commands = _commands(section, samples)
    if commands[0].stdin not in (None, PARAMS_FILE, *inputs):
        what = f"one of {[PARAMS_FILE, *inputs]}"
        raise ValueError(expected("simulator.stdin", what, commands[0].stdin))
    return Simulator(
        home=home,
        commands=commands,
        templates=templates,
        env=_env(section.section("env"), samples),
        copies=copies,
        outputs=readout.files,
        formulas=readout.formulas,
        timeout=section.get("timeout", sections.positive),
        output_limit=readout.megabytes,
    )


def _keep(name: str, value: object) -> set[str]:
    kept = {words(name, each).lower() for each in listed(value)}
    for word in kept.difference(_KEEPS):
        raise ValueError(unknown(name, word, _KEEPS))
    return kept or {"none"}


def _alarm(item: Section) -> Alarm:
    pattern = sections.regular_expression(item.path("pattern"), item["pattern"])
    if pattern.search(""):
        raise ValueError(f"simulator.fail_if: '{pattern.pattern}' matches any text at all")
    return Alarm(pattern, item.get("file", file_in_folder))


def _commands(section: Section, samples: Samples) -> list[Command]:
    if "commands" not in section:
        written = section["command"]
        with located("simulator.command"):
            commands = [Command(_words(written, samples))]
    elif "command" in section:
        raise ValueError("simulator.command and simulator.commands exclude each other")
    else:
        entries = listed(section["commands"])
        if not entries:
            raise ValueError("simulator.commands is empty")
        commands = [_command(index, each, samples) for index, each in enumerate(entries, 1)]
    if (stdin := section.get("stdin", file_in_folder)) is not None:
        if len(commands) > 1:
            raise ValueError(
                "simulator.stdin does not say which command reads it. Write that one as "
                f'{{ command = "...", stdin = "{stdin}" }}'
            )
        commands[0] = attrs.evolve(commands[0], stdin=stdin)
    return commands


def _command(index: int, entry: object, samples: Samples) -> Command:
    with located(f"command {index} of simulator.commands"):
        table = entry if isinstance(entry, dict) else {"command": entry}
        item = Section("", table, ("command", "stdin"))
        return Command(_words(item["command"], samples), item.get("stdin", file_in_folder))


def _words(written: object, samples: Samples) -> list[Template]:
    if isinstance(written, str):
        # A field stays one word, whatever spaces it has.
        written = shlex.split(re.sub(r"\{\{[^{}]*\}\}", lambda f: f[0].replace(" ", "\0"), written))
        written = [word.replace("\0", " ") for word in written]
    if not isinstance(written, list) or not written or not all(map(is_plain, written)):
        several = isinstance(written, list) and any(isinstance(each, list) for each in written)
        what = 'a list such as ["./simulate", "{{length}}"]' + " (several are commands)" * several
        raise TypeError(expected("it", what, written))
    command = [Template(str(word)) for word in written]
    for word in command:
        word.check(samples)
        if word.text in _SHELL_OPERATORS:
            raise ValueError(
                f"there is no shell to act on {word.text!r}. Output goes to {STANDARD_OUTPUT}, "
                "input is set by stdin, and several programs are listed as commands"
            )
        near_miss = re.fullmatch(r"(?:[\w-]+=)?(\$?\{([^{}]+)\}|\$(\w+))", word.text)
        if near_miss and (name := near_miss[2] or near_miss[3]) in samples:
            raise ValueError(f"write {{{{{name}}}}} in place of {near_miss[1]}")
    return command


def _env(section: Section, samples: Samples) -> dict[str, Template]:
    env = {}
    for name in section:
        if not re.fullmatch(r"[^=\0]+", name) or not is_plain(section[name]):
            what = "a name without = and a text or a number"
            raise TypeError(expected(section.path(name), what, section[name]))
        env[name] = Template(spelled(section[name]))
        with located(section.path(name)):
            env[name].check(samples)
    return env


def _templates(section: Section, home: Path, samples: Samples) -> dict[str, Template]:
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
            if not template.names and not any(template.strays()):
                raise ValueError("it has no {{name}} to fill in. List such a file under copy")
        templates[file_in_folder("a key of simulator.templates", name)] = template
    return templates


def _source(home: Path, name: str) -> Path:
    source = home / Path(name).expanduser()
    if not source.exists():
        raise ValueError(f"simulator.copy: {source} does not exist")
    if home.resolve().is_relative_to(source.resolve()):
        raise ValueError(f"simulator.copy: {name!r} holds the study itself. List its files instead")
    return source


def _check_files(inputs: list[str], readout: Readout) -> None:
    for name in inputs:
        if name in OWN_FILES or inputs.count(name) > 1:
            raise ValueError(f"{name} would be written twice in each evaluation's folder")
    for name in set(readout.files) & {*inputs, PARAMS_FILE}:
        raise ValueError(
            f"a result is read from {name}, which is an input: "
            "a simulator that wrote nothing would seem to have one"
        )
    readout.refuse_shared_places()
