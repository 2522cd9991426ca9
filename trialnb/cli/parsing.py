"""From the words of a command line to a `Call`, or to help that is made from the declarations.

Values stay text, since each declared field reads and checks its own. What is left is too little for
argparse, which would also take "-99,-9" for a flag and let a repeated flag override the first in silence.
"""

import shutil
import textwrap
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from trialnb import __version__
from trialnb.cli.actions import Call, starting_point
from trialnb.cli.commands import COMMANDS, Command
from trialnb.core.design import Design
from trialnb.core.wording import Wording
from trialnb.data.options import FileOptions
from trialnb.errors import InputError, closest, listing, quote
from trialnb.fields import Field, fields_of, flag
from trialnb.kinds import Choice, Number, Switch
from trialnb.words import renamed


def parse(words: list[str]) -> Call | None:
    """The call, or None once help or the version has been printed."""
    if words[:1] == ["help"]:
        words = [*words[1:], "--help"]
    if words[:1] == ["--version"]:
        print(f"trialnb {__version__}")
        return None
    if not words or words[0] in ("-h", "--help"):
        print(_overview())
        return None
    name, *rest = words
    command = COMMANDS[_one_of({"analyze": "analyse"}.get(name, name), tuple(COMMANDS), "command")]
    subjects, subject = command.subjects, ""
    if subjects and rest and not rest[0].startswith("-"):
        subject = _one_of(rest.pop(0), subjects.names, subjects.word)
    if {"-h", "--help"} & set(rest):
        print(_help_for(command, subject))
        return None
    if subjects and not subject:
        subject = _subject_in_file(command, rest)
    declared = fields_of(subjects.declared(subject)) if subjects else {}
    values, operands = _split(rest, declared | command.fields, f"{command.name} {subject}".strip())
    if len(operands) > bool(command.operand):
        raise InputError(
            f"{quote(operands[-1])} follows no flag. Put quotes around a value that has spaces, and commas "
            "with no spaces between the items of a list."
        )
    own = {name: values.pop(name) for name in command.fields if name in values}
    return Call(command.name, command.fields, subject, operands[0] if operands else None, values, own)


def _one_of(word: str, known: tuple[str, ...], what: str) -> str:
    if word.lower() in known:
        return word.lower()
    guess = closest(word, known)
    advice = f"Did you mean {guess}?" if guess else f"Choose {listing(known, 'or', most=20)}."
    raise InputError(f"There is no {what} {quote(word)}. {advice}")


def _subject_in_file(command: Command, rest: list[str]) -> str:
    """The design, or the kind of analysis, that a file of parameters or a published trial names."""
    assert command.subjects
    joined = [part for word in rest for part in word.split("=", 1)]
    own = {word[2:]: value for word, value in pairwise(joined) if word[:2] == "--"}
    stored = starting_point({name: own[name] for name in command.flags if name in own})
    if named := stored.get("design") or stored.get("kind"):
        return _one_of(str(named), command.subjects.names, command.subjects.word)
    raise InputError(
        f"Name the {command.subjects.word} after {command.name}: {listing(command.subjects.names, 'or')}."
    )


def _split(words: list[str], fields: Mapping[str, Field], called: str) -> tuple[dict[str, Any], list[str]]:
    names = {flag(name): name for name in fields} | ({"-o": "output"} if "output" in fields else {})
    values: dict[str, Any] = {}
    operands: list[str] = []
    while words:
        word = words.pop(0)
        if word == "--":
            return values, operands + words
        if not word.startswith("-"):
            operands.append(word)
            continue
        typed, equals, value = word.partition("=")
        if (name := names.get(typed.replace("_", "-"))) is None:
            guess = closest(typed.lstrip("-"), [each[2:] for each in names if each != "-o"])
            advice = f"Did you mean --{guess}?" if guess else f"See trialnb {called} --help."
            raise InputError(f"{quote(typed)} is not a flag of trialnb {called}. {advice}")
        if not equals and isinstance(fields[name].kind, Switch):
            value = "true"
        elif not equals:
            if not words or words[0].startswith("--") or words[0] == "-o":
                raise InputError(f"`{name}` needs a value: {fields[name].kind.describe()}.")
            value = words.pop(0)
        if name == "vary" or fields[name].kind.repeatable:
            values.setdefault(name, []).append(value)
        elif name in values:
            raise InputError(f"`{name}` is given twice. Give it once; a list has commas between its items.")
        else:
            values[name] = value
    return values, operands


def _rows(rows: Mapping[str, str], indent: int = 28) -> str:
    width = max(min(shutil.get_terminal_size().columns, 110), 60)
    lines = []
    for head, text in rows.items():
        if len(head) > indent - 4:
            lines.append(f"  {head}")
        first = f"  {head if len(head) <= indent - 4 else ''}".ljust(indent)
        lines += textwrap.wrap(
            text, width, initial_indent=first, subsequent_indent=" " * indent, break_on_hyphens=False
        )
    return "\n".join(lines)


def _explained(field: Field) -> str:
    facts = [f"in {field.unit}"] if field.unit else []
    if isinstance(field.kind, Number) or (isinstance(field.kind, Choice) and field.kind.metavar == "NAME"):
        facts.append(field.kind.describe())
    if field.default not in (None, ()) and not isinstance(field.kind, Switch):
        facts.append(f"default {field.kind.text(field.default)}")
    return renamed(field.meaning, flag) + (f" [{'; '.join(facts)}]" if facts else "")


def _group(title: str, fields: Mapping[str, Field]) -> str:
    def head(name: str, field: Field) -> str:
        value = "" if isinstance(field.kind, Switch) else f" {field.kind.metavar}"
        return f"{'-o, ' * (name == 'output')}{flag(name)}{value}"

    rows = {head(name, field): _explained(field) for name, field in fields.items()}
    return f"{title}:\n{_rows(rows)}" if rows else ""


def example(command: Command, subject: str = "") -> str:
    """A command line that works as it stands, given the bundled examples."""
    from trialnb.views.reproduce import flags

    if whole := getattr(command.options, "example", ""):
        return str(whole)
    words = []
    if command.subjects:
        subject = subject or ("ordinal" if command.name == "compare" else command.subjects.names[0])
        declared = command.subjects.declared(subject)
        if isinstance(declared.example, str):
            words = [subject, declared.example]
        else:
            unwanted = declared.effect_field if command.name == "detectable" else None
            values = {name: value for name, value in declared.example.items() if name != unwanted}
            words = [subject, *flags(fields_of(declared), values)]
    return " ".join(["trialnb", command.name, *words, command.example]).strip()


def usage(command: Command, subject: str = "") -> str:
    subject = subject or (command.subjects.word.split()[-1].upper() if command.subjects else "")
    return " ".join(filter(None, ["trialnb", command.name, subject, command.operand, "[flags]"]))


def _overview() -> str:
    commands = _rows({name: command.summary for name, command in COMMANDS.items()}, 14)
    return (
        "Sample size, power and analysis for stroke and multiple sclerosis trials.\n\n"
        f"Usage: trialnb COMMAND ...\n\nCommands:\n{commands}\n\n"
        f"Example:\n  {example(COMMANDS['size'])}\n\nAdd --help to a command for its flags."
    )


def _help_for(command: Command, subject: str) -> str:
    parts = [f"{command.summary}.", f"Usage: {usage(command, subject)}"]
    subjects = command.subjects
    if subjects and not subject:
        rows = {name: subjects.declared(name).summary for name in subjects.names}
        parts.append(f"Choose the {subjects.word}, then add --help for its flags:\n{_rows(rows, 16)}")
    parts.append(_group("Flags", command.fields))
    if subjects and subject:
        declared = subjects.declared(subject)
        parts[0] += f"\n{declared.summary.rstrip('.')}."
        fields = fields_of(declared)
        groups = {"Assumptions" if issubclass(declared, Design) else "Data and methods": list(fields)}
        if issubclass(declared, Design):
            groups["Every design"] = list(fields_of(Design))
            groups["Words for the protocol"] = list(fields_of(Wording))
            groups["The pilot"] = ["pilot", "outcome", "patient", "arm", "control", *declared.pilot_fields]
        groups["Reading the file"] = list(fields_of(FileOptions))
        last_group = {name: title for title, names in groups.items() for name in names}
        for place, (title, names) in enumerate(groups.items()):
            text = _group(title, {name: fields[name] for name in names if last_group[name] == title})
            parts.insert(2 if place == 0 else len(parts), text)
    return "\n\n".join([*filter(None, parts), f"Example:\n  {example(command, subject)}"])
