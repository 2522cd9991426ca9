"""What each command does, and prints. Heavy imports are late, so that a command loads only what it uses."""

import json
import shutil
import sys
import textwrap
import time
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

import trialnb
from trialnb import limits
from trialnb.core.design import Design
from trialnb.core.journal import Journal
from trialnb.core.sweep import Sweep, flattened, sweepable
from trialnb.data import examples
from trialnb.designs import design_class
from trialnb.display import Table
from trialnb.errors import InputError, quote, refuse_unknown
from trialnb.fields import Field, fields_of, flag, stated
from trialnb.kinds import Number, Several, Switch
from trialnb.lab import LabOptions, launch
from trialnb.output import csv_text, destination, write_whole
from trialnb.papers import ledger
from trialnb.reporting.parameters import SETTINGS, read_file
from trialnb.simulation.engine import Run
from trialnb.words import percent, renamed


@dataclass(frozen=True)
class Call:
    """A command line, read. `fields` declare the command's flags.

    `given` holds the values of the subject's flags and `own` those of the command's, as they were typed.
    """

    name: str
    fields: Mapping[str, Field]
    subject: str
    operand: str | None
    given: dict[str, Any]
    own: dict[str, Any]

    @property
    def wants_json(self) -> bool:
        return Switch().parse("json", self.own.get("json", False))


def flagged(message: str) -> str:
    """A message with its arguments named as flags."""
    return renamed(message, lambda name: {"data": "FILE", "design": "DESIGN"}.get(name) or flag(name))


def _say(message: str) -> None:
    """Tell the user something that is not the answer."""
    print(flagged(message), file=sys.stderr)


def _print_json(answer: dict[str, Any]) -> None:
    print(json.dumps(answer, indent=2, allow_nan=False))


def _print_text(text: str) -> None:
    """Print, folding long labelled lines to the terminal's width."""
    width = shutil.get_terminal_size().columns
    for line in flagged(text).split("\n"):
        head, colon, rest = line.partition(": ")
        labelled = bool(colon) and line.startswith("  ") and len(head) < 14
        if len(line) > width >= 60 and sys.stdout.isatty() and (labelled or "   " not in line):
            indent = " " * (len(line) - len(rest.lstrip()) if labelled else 0)
            line = textwrap.fill(line, width, subsequent_indent=indent, break_on_hyphens=False)
        print(line)


def _show(call: Call, result: Any) -> int:
    if call.wants_json:
        _print_json(result.to_dict())
    else:
        _print_text(repr(result))
    return 0


def _wrote(path: Path, remark: str = "") -> None:
    _say(f"Wrote {quote(path, 200)}{remark}.")


def starting_point(own: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that the flags override: those of a file, or of a published trial."""
    if {"params", "published"} <= own.keys():
        raise InputError("`params` and `published` each give assumptions to start from. Keep one.")
    if "published" in own:
        trial = trialnb.published(own["published"])
        return {"design": trial.design.name, "power": trial.power} | stated(trial.design)
    return read_file(own["params"]) if "params" in own else {}


def _merged(call: Call) -> tuple[dict[str, Any], dict[str, Any]]:
    """The design's assumptions and the command's settings, from the starting point and then the flags."""
    apart = {"params", "published", "json", "output"}
    own = {name: value for name, value in call.own.items() if name not in apart}
    if not (stored := starting_point(call.own)):
        return dict(call.given), own
    if (named := str(stored.pop("design", call.subject))).lower() != call.subject:
        start = "params" if "params" in call.own else "published"
        raise InputError(
            f"`{start}` is for the design {quote(named)}, not {call.subject}. Leave out one of them."
        )
    if "scenarios" in stored and call.name != "report":
        raise InputError("`params` holds scenarios, which only trialnb report compares.")
    declared = design_class(call.subject)
    assumptions, usable = fields_of(declared), {*call.fields, "scenarios"} - apart - {"vary"}
    refuse_unknown(stored, [*assumptions, *usable, *SETTINGS], f"a parameter of a {call.subject} design")
    if "published" in call.own:
        _say(trialnb.published(call.own["published"]).provenance())
    if call.given.keys() & (effects := {declared.effect_field, *declared.other_effect_fields}):
        stored = {name: value for name, value in stored.items() if name not in effects}
    return (
        {name: value for name, value in stored.items() if name in assumptions} | call.given,
        {name: value for name, value in stored.items() if name in usable} | own,
    )


def _question(call: Call) -> tuple[Design, dict[str, Any]]:
    """The design, and the settings of a command that cannot do without `n_total` if it takes one."""
    assumptions, settings = _merged(call)
    design = design_class(call.subject)(**assumptions)
    if "n_total" in call.fields and "n_total" not in settings:
        raise InputError("Give `n_total`, the patients enrolled in all arms together.")
    return design, settings


def ask(call: Call) -> int:
    design, settings = _question(call)
    wants_paragraph = Switch().parse("paragraph", settings.pop("paragraph", None) or False)
    result = getattr(design, call.name)(**settings)
    if not wants_paragraph:
        return _show(call, result)
    draft = trialnb.protocol(result)
    if call.wants_json:
        _print_json(result.to_dict() | {"paragraph": draft.paragraph, "open_items": draft.open_items})
        return 0
    _print_text(repr(result))
    # The user's words are printed as they are, on unbroken lines that paste into a document.
    print(f"\n{draft.paragraph}")
    if draft.open_items:
        _print_text("\nStill open:")
        for name, item in draft.open_items.items():
            _print_text(f"  - {item} (`{name}`)")
    return 0


def compare(call: Call) -> int:
    design, settings = _question(call)
    rows, pilot = design.compare(**settings).to_dict("records"), design.pilot_data
    if call.wants_json:
        _print_json(
            {"analyses": rows, "effect_words": design.effect_words()}
            | ({"pilot": pilot.to_dict()} if pilot else {})
        )
        return 0
    first = rows[0]
    _print_text(
        f"The power of {first['n_total']:,} patients to {design.aim_words()}, in "
        f"{first['trials']:,} simulated trials with seed {first['seed']}."
    )
    table = []
    for row in rows:
        power, low, high = (percent(row[key], 1) for key in ("power", "power_low", "power_high"))
        table.append([row["analysis"], power, f"{low} to {high}", f"{row['failed']:,}"])
    print(Table(("Analysis", "Power", "95% Monte Carlo interval", "Failed fits"), table, "llll").text())
    if pilot:
        _print_text(f"Pilot: {pilot.sentence()}")
    for warning in dict.fromkeys(filter(None, (row["warnings"] for row in rows))):
        _say(f"Warning: {warning}")
    return 0


def report(call: Call) -> int:
    from trialnb.reporting.api import report_plan

    if "output" not in call.own:
        raise InputError("Give `output`, or -o, the report to write: for example -o plan.html.")
    assumptions, settings = _merged(call)
    path, summary = report_plan({"design": call.subject} | assumptions | settings, call.own["output"])
    _print_text(summary)
    _wrote(path)
    return 0


def sweep(call: Call) -> int:
    assumptions, settings = _merged(call)
    declared = design_class(call.subject)
    run = Run(**{name: settings[name] for name in fields_of(Run) if name in settings})
    axes = _axes(settings.pop("vary", []), declared, call.given | call.own)
    varies_power = "power" in axes
    axes |= {name: settings[name] for name in ("n_total", "power") if name in settings and name not in axes}
    # An assumption that varies need not be stated as well.
    first: dict[str, Any] = {name: values[0] for name, values in axes.items() if name in fields_of(declared)}
    design = declared(**assumptions | first)
    if "n_total" in axes and design.effect is not None and not (varies_power or "power" in call.own):
        axes.pop("power", None)  # as in a report, a file's `power` gives way to patients and an effect
    grid = Sweep.of(design, axes, None, settings.get("simulate", False), run)
    return _write_sweep(grid, call.own.get("output"), call.wants_json)


def _axes(varied: Iterable[str], design: type[Design], fixed: Container[str]) -> dict[str, list[str]]:
    """The values of each name, from every NAME=VALUES."""
    found: dict[str, list[str]] = {}
    known = sweepable(design)
    for each in varied:
        name, equals, text = (part.strip() for part in each.partition("="))
        name = name.lstrip("-").replace("-", "_")
        if not equals or not text:
            raise InputError(f"`vary` takes NAME=VALUES, as in dropout=0,0.1,0.2, not {quote(each)}.")
        refuse_unknown([name], known, f"something that a {design.name} sweep can vary")
        if name in found or name in fixed:
            raise InputError(f"`{name}` is given twice. Put all its values in one `vary`.")
        kind = known[name].kind
        if isinstance(kind, Number) and ":" in text:
            found[name] = _steps(text)
        else:
            found[name] = text.split("|" if isinstance(kind, Several) or "|" in text else ",")
    if not found:
        raise InputError("Give `vary` at least once, as in --vary dropout=0,0.1,0.2.")
    return found


def _steps(text: str) -> list[str]:
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) / step) + 1 if (last - first) * step >= 0 else 0
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= limits.SWEEP_CELLS:
        raise InputError(
            f"A range in `vary` is FIRST:LAST:STEP, as in 100:500:50, with at most {limits.SWEEP_CELLS:,} "
            f"values, not {quote(text)}."
        )
    return [str(first + place * step) for place in range(count)]


def _write_sweep(grid: Sweep, output: str | None, as_json: bool) -> int:
    path = None if output is None else destination(output, (".csv",))
    journal = path and Journal.beside(path, grid)
    if journal and journal.rows:
        _say(f"Resuming after {len(journal.rows):,} of {len(grid):,} cells.")
    try:
        rows = journal.finish() if journal else list(grid.rows())
    except KeyboardInterrupt:
        if journal and journal.rows:
            _say(f"{len(journal.rows):,} of {len(grid):,} cells are kept. Run the same command to resume.")
        raise
    failures = [row["error"] for row in rows if "error" in row]
    if len(failures) == len(rows):
        if journal:
            journal.discard()
        raise InputError(failures[0])
    table, columns = flattened(rows, grid.columns)
    cells: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in table)]
    if path and journal:
        write_whole(path, csv_text(cells).encode())
        journal.discard()
        _wrote(path)
    elif not as_json:
        print(csv_text(cells), end="")
    if as_json:
        _print_json({"rows": [dict(zip(columns, row, strict=True)) for row in cells[1:]]})
    if pilot := grid.design.pilot_data:
        varies = grid.axes.keys() & grid.design.reading_fields()
        _say(f"Pilot{' of the first cell' * bool(varies)}: {pilot.sentence()}")
    if failures:
        _say(
            f"Warning: {len(failures):,} of {len(rows):,} cells have no answer; their error column says why."
        )
    return 0


def plan(call: Call) -> int:
    assumptions, settings = _merged(call)
    path = destination(call.own["output"], (".png",)) if "output" in call.own else None
    result = getattr(trialnb, call.name)(design_class(call.subject)(**assumptions), **settings)
    if path:
        from trialnb.views.style import png

        view = import_module(f"trialnb.views.plan.{call.name.replace('cheapest', 'cost')}")
        write_whole(path, png(view.figure(result)))
        _wrote(path)
    return _show(call, result)


def analyse(call: Call) -> int:
    stored = starting_point(call.own)
    if (named := str(stored.pop("kind", call.subject))).lower() != call.subject:
        raise InputError(f"`params` is for {quote(named)}, not {call.subject}. Leave out one of them.")
    data, title = call.operand or stored.get("data"), call.own.get("title", stored.get("title"))
    options = {name: value for name, value in stored.items() if name not in ("data", "title")} | call.given
    if data is None:
        raise InputError(f"Name the file of data: trialnb {call.name} {call.subject} FILE ...")
    if "output" in call.own:
        from trialnb.reporting.formats import check_output

        check_output(call.own["output"])
    elif "title" in call.own:
        raise InputError("`title` is the title of a report, so give `output` too.")
    result = getattr(trialnb, call.name)(call.subject, data, **options)
    if "output" in call.own:
        _wrote(trialnb.report(result, call.own["output"], title=title))
    return _show(call, result)


def verify(call: Call) -> int:
    papers = call.fields["paper"].parse("paper", call.own.get("paper"))
    if Switch().parse("installation", call.own.get("installation", False)):
        return _record_installation(call, papers)
    if "output" in call.own:
        raise InputError("`output` is the file of a record, so give `installation` too.")
    found = ledger.verify(papers)
    _show(call, found)
    return 1 if found.moved else 0


def _record_installation(call: Call, papers: Iterable[str]) -> int:
    from trialnb.installation import record

    dated = time.strftime("trialnb-installation-%Y-%m-%d-%H%M%S.txt")
    path = destination(call.own.get("output", dated), (".txt",))
    found = record(papers)
    write_whole(path, f"{found!r}\n".encode())
    _show(call, found)
    _wrote(path)
    return 1 if found.failed else 0


def example(call: Call) -> int:
    if call.operand is None:
        if call.wants_json:
            listed = [
                {"name": name, **vars(each), "simulated": examples.is_simulated(examples.example(name))}
                for name, each in examples.EXAMPLES.items()
            ]
            _print_json({"examples": listed})
        else:
            for name, each in examples.EXAMPLES.items():
                _print_text(f"{name}\n  Holds: {each.description}.\n  From:  {each.credit}.")
        return 0
    source = examples.example(call.operand.removesuffix(".csv"))
    simulated = examples.is_simulated(source)
    path = destination(call.own.get("output", source.name), (".csv",))
    if "output" not in call.own and path.exists() and path.read_bytes() != source.content:
        raise InputError(f"{quote(path)} exists, and is not the example. Name another file in `output`.")
    write_whole(path, source.content)
    if call.wants_json:
        _print_json({"file": str(path), "simulated": simulated})
    _wrote(path, " (simulated data)" if simulated else "")
    return 0


def published(call: Call) -> int:
    from trialnb.designs.published import published_trials
    from trialnb.views.ledger import resized

    if call.operand:
        trial = trialnb.published(call.operand)
        _print_text(f"{resized(trial.name).text}\nSource: {trial.source}, read at {trial.url}")
    else:
        rows = [[each.name, each.disease, each.design.name, each.source] for each in published_trials()]
        print(Table(("Trial", "Disease", "Design", "Source"), rows, "llll").text())
    return 0


def lab(call: Call) -> int:
    return launch(LabOptions(**call.own))
