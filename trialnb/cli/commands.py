"""The commands and their flags. Help and the manual's reference page are made from this table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from trialnb.cli import actions
from trialnb.core.question import SIMULATE
from trialnb.core.trial import N_TOTAL, POWER
from trialnb.designs import DESIGNS, design_class
from trialnb.fields import Declared, Field, fields_of
from trialnb.kinds import Choice, Several, Switch, Text
from trialnb.lab import LabOptions
from trialnb.papers.ledger import PAPERS
from trialnb.planning.options import AssuranceOptions, CostOptions
from trialnb.simulation.engine import Run

Fields = Mapping[str, Field]


@dataclass(frozen=True)
class Subjects:
    """The word that follows a command, and the declared class that each choice stands for."""

    word: str
    names: tuple[str, ...]
    declared: Callable[[str], Any]


@dataclass(frozen=True)
class Command:
    """`flags` are the command's own; `options` is a declared class with more.

    `example` follows the subject's own example. `operand` is a word that is given without a flag.
    """

    name: str
    summary: str
    action: Callable[[actions.Call], int]
    flags: Fields = field(default_factory=dict)
    subjects: Subjects | None = None
    options: type[Declared] = Declared
    operand: str = ""
    example: str = ""

    @property
    def fields(self) -> dict[str, Field]:
        """All the flags that do not depend on the subject."""
        return {**fields_of(self.options), **self.flags}


def _late(module: str, table: str) -> Callable[[str], Any]:
    return lambda name: getattr(import_module(f"trialnb.{module}"), table)[name]


def _output(meaning: str) -> Fields:
    return {"output": Field(Text("FILE"), "Output", meaning)}


_DESIGN = Subjects("design", tuple(DESIGNS), design_class)
_KIND = Subjects(
    "outcome type",
    ("continuous", "counts", "binary", "ordinal", "longitudinal", "survival"),
    _late("analysis.options", "ANALYSES"),
)
_MODEL = Subjects("model", ("hmm", "multilevel"), _late("analysis.cohort", "MODELS"))

_JSON = {"json": Field(Switch(), "JSON", "Print one JSON object.", False)}
_PARAMS = {
    "params": Field(Text("FILE"), "Parameters", "A YAML file of assumptions; flags override it."),
    "published": Field(
        Text("TRIAL"), "Published trial", "A real trial to start from; trialnb published lists them."
    ),
}
_SHARED = {**fields_of(Run), **_PARAMS, **_JSON}
_PARAGRAPH = Field(Switch(), "Paragraph", "Add the text for a protocol, and what is left to fill in.", False)
_POWER, _N_TOTAL, _SIMULATE = {"power": POWER}, {"n_total": N_TOTAL}, {"simulate": SIMULATE}
_EFFECT_RANGE = {"effect_range": fields_of(AssuranceOptions)["effect_range"]}
_ASKING = {**_SIMULATE, "paragraph": _PARAGRAPH, **_SHARED}
_REPORT = {
    **_output("The report to write: .html, .pdf, .docx or .ipynb."),
    "title": Field(Text(), "Title", "The report's title."),
}
_OPTIONS = Field(Text("FILE"), "Parameters", "A YAML file of these options; flags override it.")
_OF_FILE = {**_REPORT, "params": _OPTIONS, **_JSON}
_FIGURE = _output("A .png file for the figure.")
_VARY = Field(
    Text("NAME=A,B"),
    "Vary",
    "Values of an assumption, of `n_total` or of `power`: a list, or FIRST:LAST:STEP. Put | between "
    "values that are lists themselves. Repeat the flag for each name.",
)
_PAPER = Field(Several(Choice(*PAPERS)), "Papers", f"Only these papers, from: {', '.join(PAPERS)}.", ())
_RECORD = {
    "installation": Field(
        Switch(), "Installation", "Check against R too, and write a dated record with the versions.", False
    ),
    **_output("The .txt file for that record; by default one named by the date and time."),
}

_ALL = (
    Command("size", "The patients to enrol for a power", actions.ask, _POWER | _ASKING, _DESIGN),
    Command(
        "power",
        "The power of a number of patients",
        actions.ask,
        _N_TOTAL | _ASKING,
        _DESIGN,
        example="--n-total 200",
    ),
    Command(
        "detectable",
        "The smallest effect that a number of patients can find",
        actions.ask,
        _N_TOTAL | _POWER | _ASKING,
        _DESIGN,
        example="--n-total 200",
    ),
    Command(
        "report",
        "A trial plan for a protocol, as a web page, PDF, Word file or notebook",
        actions.report,
        {**_REPORT, **_POWER, **_N_TOTAL, **_EFFECT_RANGE, **_SIMULATE, **fields_of(Run), **_PARAMS},
        _DESIGN,
        example="-o plan.html",
    ),
    Command(
        "compare",
        "The power of rival analyses on the same simulated trials",
        actions.compare,
        _N_TOTAL | _SHARED,
        _DESIGN,
        example="--n-total 200",
    ),
    Command(
        "sweep",
        "A table of answers over a grid of assumptions",
        actions.sweep,
        {
            "vary": _VARY,
            **_output("The .csv file to write. An interrupted sweep resumes when it is run again."),
            **_N_TOTAL | _POWER | _SIMULATE | _SHARED,
        },
        _DESIGN,
        example="--vary alpha=0.01,0.05 --vary power=0.8,0.9 -o grid.csv",
    ),
    Command(
        "assurance",
        "How far a pilot, or a guess at the effect, can be trusted",
        actions.plan,
        {**_FIGURE, **_SHARED},
        _DESIGN,
        options=AssuranceOptions,
    ),
    Command(
        "cheapest",
        "The trial that reaches a power for least, or has most power for a budget",
        actions.plan,
        {**_FIGURE, **_SHARED},
        _DESIGN,
        options=CostOptions,
    ),
    Command("analyse", "Compare the arms of a trial", actions.analyse, _OF_FILE, _KIND, operand="FILE"),
    Command("fit", "Fit a model to one cohort", actions.analyse, _OF_FILE, _MODEL, operand="FILE"),
    Command("verify", "Recompute the papers' numbers", actions.verify, {"paper": _PAPER, **_RECORD, **_JSON}),
    Command(
        "example",
        "List the bundled data sets, or save one",
        actions.example,
        {**_output("The .csv file to write; NAME.csv if left out."), **_JSON},
        operand="NAME",
        example="epilepsy",
    ),
    Command(
        "published",
        "List real trials' sample sizes, or show one",
        actions.published,
        operand="TRIAL",
        example="TICH-2",
    ),
    Command("lab", "Open the notebooks in JupyterLab", actions.lab, options=LabOptions),
)
COMMANDS = {command.name: command for command in _ALL}
