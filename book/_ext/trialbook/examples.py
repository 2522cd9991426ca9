"""Runs a page's `bash` and `python` blocks in an empty folder, and sets what each command prints beneath it.

The shell commands run first, one by one, and then the Python blocks as one program.
"""

import ast
import base64
import io
import os
import re
import shlex
import subprocess
import sys
import textwrap
import traceback
import warnings
from collections.abc import Callable, Mapping
from contextlib import chdir
from pathlib import Path
from unittest import mock

from trialbook.markup import fenced
from trialnb.cli import main

LANGUAGES = ("bash", "python")
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
# A command takes in its continued lines, and any text that it is fed with <<'END'.
_COMMAND = re.compile(r"\n*(?:.*\\\n)*(?:.*<<'(\w+)'.*\n(?s:.*?)^\1|.+)\n", re.MULTILINE)
# A command that needs nothing of the shell, and starts no workers.
_PLAIN = re.compile(r"trialnb (?!.*--workers)(?:[\w .,:=/%+-]|'[^']*'|\"[^\"$`\\\\]*\")+")
_BREAK = "\x1e"
# Shows each statement's value, as Python's prompt does. A widget is left out, since it needs a kernel.
_PROMPT = f"""
import ast, sys
def show(value):
    if value is not None and not hasattr(value, "model_id"):
        print(repr(value))
sys.displayhook, names = show, {{"__name__": "__main__"}}
for step in sys.argv[1:]:
    exec(compile(ast.Interactive(ast.parse(step).body), "<example>", "single"), names)
    print(end={_BREAK!r}, flush=True)
"""


class ExampleError(Exception):
    """An example failed, or printed something that the book must not show."""


def run(command: list[str], folder: Path, environment: Mapping[str, str]) -> str:
    """What a user would see of the command, its warnings included."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    done = subprocess.run(command, cwd=folder, env=environment, encoding="utf-8", **streams)
    if done.returncode:
        raise ExampleError(f"{command[-1]}\n{done.stdout[-3000:]}")
    return done.stdout


def in_process(command: list[str], folder: Path, environment: Mapping[str, str]) -> str:
    """As `run`, but Python and plain `trialnb` commands are called here, which saves loading SciPy for each."""
    line = command[-1].replace("\\\n", "").strip()
    is_python = command[0] == "python"
    if not (is_python or _PLAIN.fullmatch(line)):
        return run(command, folder, environment)
    printed = io.StringIO()
    with (
        chdir(folder),
        mock.patch.dict(os.environ, environment),
        mock.patch.multiple(sys, argv=["-c", *command[3:]], displayhook=None, stdout=printed, stderr=printed),
        warnings.catch_warnings(),
    ):
        try:
            status = exec(command[2], {}) if is_python else main(shlex.split(line)[1:])
        except Exception:
            traceback.print_exc()
            status = 1
    if status:
        raise ExampleError(f"{command[-1]}\n{printed.getvalue()[-3000:]}")
    return printed.getvalue()


def user_environment(scripts: Path) -> dict[str, str]:
    """That of a user whose programs are in `scripts`."""
    path = f"{scripts}{os.pathsep}{os.environ['PATH']}"
    return os.environ | {"PATH": path, "TRIALNB_PROGRESS": "0", "COLUMNS": "100", "PYTHONUTF8": "1"}


def _steps(language: str, code: str) -> list[str]:
    if language == "bash":
        return [found[0] for found in _COMMAND.finditer(code)]
    lines = code.splitlines(keepends=True)
    ends = [statement.end_lineno for statement in ast.parse(code).body[:-1]]
    return ["".join(lines[start:end]) for start, end in zip([0, *ends], [*ends, None], strict=True)]


def _wrapped(line: str) -> str:
    """Prose wraps at the margin. A table's row, or a labelled line, is left to the style sheet."""
    return line if "  " in line else textwrap.fill(line, 100, break_long_words=False, break_on_hyphens=False)


def _output(printed: str, folder: Path) -> str:
    for private in (folder, folder.resolve(), sys.prefix, Path(__file__).parents[3]):
        if f"{private}{os.sep}" in printed:
            raise ExampleError(f"It prints a path of this machine:\n{printed}")
    text = "\n".join(map(_wrapped, printed.strip("\n").split("\n")))
    return fenced("{code-block} text", f":class: printed\n\n{text}") if text else ""


def _picture(path: Path) -> str:
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    alt = f"The figure in {path.name}, which draws the answer printed above."
    return fenced("{raw} html", f'<p><img src="{source}" alt="{alt}" width="720"></p>')


def with_outputs(
    page: str, folder: Path, environment: Mapping[str, str], call: Callable[..., str] = run
) -> str:
    """The page's Markdown, with each block divided after any command that shows something."""
    blocks = [
        (found[1], _steps(found[1], found[2])) for found in BLOCK.finditer(page) if found[1] in LANGUAGES
    ]
    shell, python = ([step for kind, steps in blocks if kind == each for step in steps] for each in LANGUAGES)
    outputs: dict[str, list[str]] = {language: [] for language in LANGUAGES}
    for command in shell:
        earlier = set(folder.glob("*.png"))
        printed = call(["bash", "-euo", "pipefail", "-c", command], folder, environment)
        pictures = map(_picture, sorted(set(folder.glob("*.png")) - earlier))
        outputs["bash"].append("\n\n".join(filter(None, [_output(printed, folder), *pictures])))
    if python:
        printed = call(["python", "-c", _PROMPT, *python], folder, environment)
        outputs["python"] = [_output(each, folder) for each in printed.split(_BREAK)]

    def shown(block: re.Match[str]) -> str:
        if (language := block[1]) not in LANGUAGES:
            return block[0]
        parts, code = [], ""
        for step in _steps(language, block[2]):
            code += step
            if output := outputs[language].pop(0):
                parts, code = [*parts, fenced(language, code.strip("\n")), output], ""
        return "\n\n".join(parts + [fenced(language, code.strip("\n"))] * bool(code))

    return BLOCK.sub(shown, page)
