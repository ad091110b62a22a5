"""A study's [simulator]: how it is started, how its results are read, and how often it is tried."""

import functools
import re
import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import attrs

from asktell.errors import expected, unknown
from asktell.formatting import format_value
from asktell.study.definition import sections
from asktell.study.definition.sections import (
    Section,
    as_list,
    file_in_folder,
    is_scalar,
    nonempty_text,
)
from asktell.study.files.text import error_context, read_text
from asktell.study.formulas.expressions import Expression, parse
from asktell.study.formulas.graph import Formulas
from asktell.study.simulator.curves import Curve
from asktell.study.simulator.folder_reader import FailurePattern, FolderReader
from asktell.study.simulator.folders import OWN_FILES, PARAMS_FILE
from asktell.study.simulator.launching import SEED, Command, Simulator
from asktell.study.simulator.outputs import STANDARD_OUTPUT, Output
from asktell.study.simulator.templates import Template

TEMPLATE_MEGABYTES = 100  # the largest template that is read
OUTPUT_MEGABYTES = 100  # the default of `output_limit`
GIVE_UP_AFTER = 5  # the default of `give_up_after`

KEYS = (
    *("command", "commands", "templates", "copy", "stdin", "env", "timeout"),
    *("decimal", "output_limit", "fail_if", "attempts", "give_up_after", "keep"),
)
_KEEP_CHOICES = ("all", "best", "failed", "none")
_SHELL_OPERATORS = {"<", ">", ">>", "2>", "2>&1", "&>", "|", "||", "&&"}
# While a command is split into words, characters that no text has stand for spaces and quotes.
_HIDE_QUOTES = str.maketrans("'\"", "\ufdd0\ufdd1")
_UNHIDE = str.maketrans("\0\ufdd0\ufdd1", " '\"")

# Example values for each name that a field may have, to check the field's format on.
Samples = Mapping[str, Sequence[Any]]
TemplateReader = Callable[[str], Template]  # makes a template of a text, and checks it


@attrs.frozen
class RunPolicy:
    """How a run deals with failures and folders."""

    attempts: int  # tries of a point before it counts as failed
    give_up_after: int  # failures in a row before the simulator is suspected; 0 for never
    keep: Collection[str]  # whose folders are kept: some of `_KEEP_CHOICES`


def read_policy(section: Section) -> RunPolicy:
    give_up_after = section.get("give_up_after", sections.count)
    return RunPolicy(
        section.get("attempts", lambda name, value: sections.count(name, value, 1)) or 1,
        GIVE_UP_AFTER if give_up_after is None else give_up_after,
        section.get("keep", _keep) or {"all"},
    )


def read_folder_reader(
    section: Section,
    outputs: Mapping[str, Output],
    curves: Sequence[Curve],
    formulas: Formulas,
    required: Collection[str],
    names: Collection[str],
) -> FolderReader:
    """Read `fail_if`, `decimal` and `output_limit`.

    `required` are the quantities that a result must have, and `names` all that `fail_if` may use.
    """
    failure_patterns: list[FailurePattern] = []
    conditions: list[Expression] = []
    for entry in as_list(section["fail_if"]) if "fail_if" in section else []:
        table = entry if isinstance(entry, dict) else {"pattern": entry}
        item = Section(section.path("fail_if"), table, ("pattern", "file", "expression"))
        if "expression" not in item:
            failure_patterns.append(_failure_pattern(item))
        elif len(table) > 1:
            raise ValueError(f"{item.path('expression')} takes no other key")
        else:
            with error_context(section.path("fail_if")):
                text = nonempty_text("expression", item["expression"])
                conditions.append(parse(text, names, formulas.inactive))
    reached = formulas.dependencies(
        [*required, *(name for each in conditions for name in each.names)]
    )
    return FolderReader(
        outputs=outputs,
        optional=outputs.keys() - reached,
        curves=curves,
        failure_patterns=failure_patterns,
        conditions=conditions,
        formulas=formulas,
        decimal=section.get("decimal", sections.decimal_mark) or ".",
        megabytes=section.get("output_limit", sections.positive) or OUTPUT_MEGABYTES,
    )


def read_simulator(
    section: Section, home: Path, samples: Samples, reader: FolderReader
) -> Simulator:
    """Read the commands and their inputs. `home` is the study's folder, as an absolute path."""
    samples = {"id": [0], "study": [""], **samples}
    read = functools.partial(_template, samples, reader.formulas.inactive)
    templates = _templates(section.section("templates"), home, read)
    names = as_list(section["copy"]) if "copy" in section else []
    copies = [_source(home, nonempty_text(section.path("copy"), name)) for name in names]
    inputs = [*templates, *(source.name for source in copies)]
    _check_files(inputs, reader)
    commands = _commands(section, samples, read)
    if commands[0].stdin not in (None, PARAMS_FILE, *inputs):
        what = f"one of {[PARAMS_FILE, *inputs]}"
        raise ValueError(expected("simulator.stdin", what, commands[0].stdin))
    return Simulator(
        home=home,
        commands=commands,
        templates=templates,
        env=_env(section.section("env"), read),
        copies=copies,
        outputs=reader.files,
        formulas=reader.formulas,
        timeout=section.get("timeout", sections.positive),
        output_limit=reader.megabytes,
    )


def _template(samples: Samples, conditional: Collection[str], text: str) -> Template:
    template = Template.read(text, samples, conditional)
    if SEED in template.names and SEED not in samples:
        raise ValueError(
            "{{seed}} needs seeded = true above the first [table]. The run then chooses a seed for "
            "each evaluation"
        )
    template.check(samples)
    return template


def _keep(name: str, value: object) -> set[str]:
    kept = {nonempty_text(name, each).lower() for each in as_list(value)}
    for word in kept.difference(_KEEP_CHOICES):
        raise ValueError(unknown(name, word, _KEEP_CHOICES))
    return kept or {"none"}


def _failure_pattern(item: Section) -> FailurePattern:
    pattern = sections.regular_expression(item.path("pattern"), item["pattern"])
    if pattern.search(""):
        raise ValueError(f"simulator.fail_if: '{pattern.pattern}' matches any text at all")
    return FailurePattern(pattern, item.get("file", file_in_folder))


def _commands(section: Section, samples: Samples, read: TemplateReader) -> list[Command]:
    if "commands" not in section:
        written = section["command"]
        with error_context("simulator.command"):
            commands = [Command(_words(written, samples, read))]
    elif "command" in section:
        raise ValueError("simulator.command and simulator.commands exclude each other")
    else:
        entries = as_list(section["commands"])
        if not entries:
            raise ValueError("simulator.commands is empty")
        commands = [_command(index, each, samples, read) for index, each in enumerate(entries, 1)]
    if (stdin := section.get("stdin", file_in_folder)) is not None:
        if len(commands) > 1:
            raise ValueError(
                "simulator.stdin does not say which command reads it. Write that one as "
                f'{{ command = "...", stdin = "{stdin}" }}'
            )
        commands[0] = attrs.evolve(commands[0], stdin=stdin)
    return commands


def _command(index: int, entry: object, samples: Samples, read: TemplateReader) -> Command:
    with error_context(f"command {index} of simulator.commands"):
        table = entry if isinstance(entry, dict) else {"command": entry}
        item = Section("", table, ("command", "stdin"))
        return Command(_words(item["command"], samples, read), item.get("stdin", file_in_folder))


def _words(written: object, samples: Samples, read: TemplateReader) -> list[Template]:
    """Split a command, given as one text or as a list, into a template for each word."""
    if isinstance(written, str):
        # The quotes in a block's condition belong to its expression.
        if "endif" in written:
            tags = r"\{\{\s*(?:el|else\s*)?if\b[^{}]*\}\}"
            written = re.sub(tags, lambda tag: tag[0].translate(_HIDE_QUOTES), written)
        # A field stays one word, whatever spaces it has.
        written = shlex.split(re.sub(r"\{\{[^{}]*\}\}", lambda f: f[0].replace(" ", "\0"), written))
        written = [word.translate(_UNHIDE) for word in written]
    if not isinstance(written, list) or not written or not all(map(is_scalar, written)):
        several = isinstance(written, list) and any(isinstance(each, list) for each in written)
        hint = " (several are commands)" if several else ""
        what = 'a list such as ["./simulate", "{{length}}"]' + hint
        raise TypeError(expected("it", what, written))
    command = [read(str(word)) for word in written]
    for word in command:
        if word.text in _SHELL_OPERATORS:
            raise ValueError(
                f"there is no shell to act on {word.text!r}. Output goes to {STANDARD_OUTPUT}, "
                "input is set by stdin, and several programs are listed as commands"
            )
        near_miss = re.fullmatch(r"(?:[\w-]+=)?(\$?\{([^{}]+)\}|\$(\w+))", word.text)
        if near_miss and (name := near_miss[2] or near_miss[3]) in samples:
            raise ValueError(f"write {{{{{name}}}}} in place of {near_miss[1]}")
    return command


def _env(section: Section, read: TemplateReader) -> dict[str, Template]:
    env = {}
    for name in section:
        if not re.fullmatch(r"[^=\0]+", name) or not is_scalar(section[name]):
            what = "a name without = and a text or a number"
            raise TypeError(expected(section.path(name), what, section[name]))
        with error_context(section.path(name)):
            env[name] = read(format_value(section[name]))
    return env


def _templates(section: Section, home: Path, read: TemplateReader) -> dict[str, Template]:
    templates = {}
    for name in section:
        if isinstance(section[name], dict):  # TOML takes the dot of a bare key for nesting
            raise ValueError('quote both names in templates: { "input.dat" = "input.template" }')
        path = home / Path(nonempty_text(section.path(name), section[name])).expanduser()
        with error_context(path):
            # Bytes of a legacy code page, as in a comment, reach the simulator as they are.
            text = read_text(path, TEMPLATE_MEGABYTES, errors="surrogateescape")
            # Fortran's READ and the shell's take a last line without an end for the end of input.
            template = read(text.removesuffix("\n") + "\n")
            if not template.names and not any(template.non_fields()):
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


def _check_files(inputs: list[str], reader: FolderReader) -> None:
    """Refuse input files that would overwrite each other, or be read as a result."""
    for name in inputs:
        if name in OWN_FILES or inputs.count(name) > 1:
            raise ValueError(f"{name} would be written twice in each evaluation's folder")
    for name in set(reader.files) & {*inputs, PARAMS_FILE}:
        raise ValueError(
            f"a result is read from {name}, which is an input: "
            "a simulator that wrote nothing would seem to have one"
        )
    reader.check_distinct_sources()
