"""`tn.explore`: a design's dials and its answer, kept in step."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as widgets

from trialnb.core.question import Question, checked
from trialnb.core.result import Result
from trialnb.core.trial import Trial
from trialnb.errors import InputError
from trialnb.planning.scenario import Scenario
from trialnb.simulation.engine import SEED, Run
from trialnb.views.explore import page
from trialnb.views.explore.answer import (
    KEY,
    Answer,
    Stops,
    answer_of,
    differences,
    rough_answer_of,
    stops_of,
    stored_answers,
)
from trialnb.views.explore.controls import Control, Folding, button, classed, discard, sheet
from trialnb.views.explore.dials import Dial, changed, dials, explained, labels_of, named_in, with_effect
from trialnb.views.explore.worker import Step, Worker
from trialnb.views.reproduce import report_command

_PIN_COLOURS = ("orange", "green", "pink")
Kept = tuple[str, Trial, Answer, str]  # a label, a design, its answer and a colour


class Panel(widgets.VBox):  # type: ignore[misc]
    """Sliders for a design. `design`, `result` and `command` follow them."""

    def __init__(self, start: Question, references: Mapping[str, Question]) -> None:
        super().__init__()
        self._start, self._worker = start, Worker()
        self._changes: dict[str, Any] = {}
        self._references: list[Kept] = [
            (label, each.design, answer_of(Scenario(each)), "grey") for label, each in references.items()
        ]
        self._pins: list[Kept] = []
        self._pinned = 0
        self._now: tuple[Scenario, Answer] | None = None
        self._first_size = start.n_total or 0
        self._last_size = 100
        self._controls: dict[str, Control] = {}
        self._stops: Stops = []
        self._build()
        self._rebase(start)

    @property
    def design(self) -> Trial:
        """The design as the sliders now have it. An impossible setting raises `InputError`."""
        return self.asked().design

    @property
    def result(self) -> Result:
        """The answer on show, once any simulation has finished."""
        self._worker.wait()
        return (self._now[0] if self._now else Scenario(self.asked())).result

    @property
    def command(self) -> str:
        """The shell command that writes the report of the current setting."""
        return report_command(self.asked())

    @property
    def labels(self) -> dict[str, str]:
        """What the screen calls each thing that a message may name."""
        shown = {name: control.dial.field.label for name, control in self._controls.items()}
        return labels_of(self._start.design) | shown

    def _build(self) -> None:
        self._question = widgets.ToggleButtons(
            options=[("Patients needed", "size"), ("Power of a given size", "power")],
            value=self._start.kind,
        )
        self._question.observe(lambda _: self._ask(), "value")
        self._pin = button("Pin to compare", "Keep this scenario to compare with the next", self._add_pin)
        self._unpin = button("Clear pins", "Remove the pinned scenarios", self._clear_pins)
        self._unpin.disabled = True
        reset = button("Reset", "Go back to the starting assumptions", self._reset)
        self._output, self._command = classed(widgets.HTML(), "tn-right"), widgets.HTML()
        self._plain, self._more = widgets.VBox(), Folding("More assumptions")
        buttons = classed(widgets.HBox([self._pin, self._unpin, reset]), "tn-buttons")
        left = classed(widgets.VBox([self._question, self._plain, self._more, buttons]), "tn-left")
        self.children = [sheet(), classed(widgets.Box([left, self._output]), "tn-columns"), self._command]
        self.add_class("tn-panel")

    def _dials(self, start: Question) -> list[Dial]:
        return dials(start.design, start.power, start.n_total or 100)

    def _rebase(self, start: Question) -> None:
        """Give the controls new starting values. What the user has set stays set."""
        found, old = self._dials(start), self._controls
        self._start, self._controls = start, {}
        for dial in found:
            if dial.name in old and (old[dial.name].dial == dial or dial.name == "n_total"):
                self._controls[dial.name] = old.pop(dial.name)
            else:
                self._controls[dial.name] = Control(dial, self._set)
                if dial.name in self._changes:
                    self._controls[dial.name].put(self._changes[dial.name])
        self.feature(self._stops)
        self._show_question()
        for control in old.values():
            discard(control.row)

    def feature(self, stops: Stops) -> None:
        """Put these dials first, and keep their stops for the book."""
        self._stops = stops
        first = [self._controls[dial.name] for dial, _ in stops]
        rest = [each for each in self._controls.values() if each not in first]
        folded = [each for each in rest if each.dial.folded]
        self._plain.children = [each.row for each in first + rest if each not in folded]
        self._more.hold([each.row for each in folded])

    def _design(self) -> Trial:
        return changed(self._start.design, self._changes)

    def asked(self) -> Question:
        """The question as the controls now have it."""
        start = self._start
        ask = partial(Question.of, self._design(), simulate=start.simulate, run=start.run)
        if self._question.value == "size":
            return ask("size", power=self._changes.get("power", start.power))
        n_total = self._changes.get("n_total") or self._controls["n_total"].dial.start
        return ask("power", power=start.power, n_total=n_total)

    def _set(self, name: str, value: Any) -> None:
        self._changes[name] = value
        self.update()

    def _show_question(self) -> None:
        for name, question in (("power", "size"), ("n_total", "power")):
            self._controls[name].row.layout.display = None if self._question.value == question else "none"

    def _ask(self) -> None:
        if self._question.value == "power" and self._now and "n_total" not in self._changes:
            self._controls["n_total"].restart(self._start.n_total or self._now[1].n_total)
        self._show_question()
        self.update()

    def _reset(self) -> None:
        self._changes = {}
        for control in self._controls.values():
            control.reset()
        if self._question.value == self._start.kind:
            self.update()
        self._question.value = self._start.kind

    def _add_pin(self) -> None:
        if self._now:
            colour = _PIN_COLOURS[self._pinned % len(_PIN_COLOURS)]
            self._pinned += 1
            pin = (f"Pin {self._pinned}", self._now[0].design, self._now[1], colour)
            self._pins = [*self._pins, pin][-len(_PIN_COLOURS) :]
            self._draw(*self._now)

    def _clear_pins(self) -> None:
        self._pins, self._pinned, self._unpin.disabled = [], 0, True
        if self._now:
            self._draw(*self._now)

    def update(self) -> None:
        """Answer a formula at once, and a simulation in the background: roughly, and then in full."""
        self._worker.cancel()
        self._now = None
        try:
            scenario = Scenario(question := self.asked())
            if question.design.has_formula and not (question.design.saw_toothed or question.simulate):
                self._finish(scenario, answer_of(scenario))
                self._announce(question)
                self._worker.start(self._guarded(self._afterwards(scenario)))
                return
        except Exception as error:
            self._refuse(error)
            return
        self._pin.disabled = True
        self._announce(question)
        working = partial(setattr, self._output, "value", page.working())
        self._worker.start(self._guarded(self._simulate(scenario)), working)

    def _simulate(self, scenario: Scenario) -> Iterator[Step]:
        # Few trials may miss what all of them find, so only the full answer may refuse.
        with suppress(InputError):
            yield partial(self._draw, scenario, rough_answer_of(scenario, self._last_size))
        yield partial(self._finish, scenario, answer_of(scenario))
        yield from self._afterwards(scenario)

    def _afterwards(self, scenario: Scenario) -> Iterator[Step]:
        """What else follows from an answer, once that is on show."""
        yield from ()

    def _guarded(self, job: Iterator[Step]) -> Iterator[Step]:
        try:
            yield from job
        except Exception as error:
            yield partial(self._refuse, error)

    def _announce(self, question: Question | None) -> None:
        """Hear of each new question, or with None that it has no answer."""
        self._command.value = page.command(report_command(question)) if question else ""

    def settle(self) -> None:
        """Answer the starting question in full, and wait for it."""
        try:
            self._finish(scenario := Scenario(self._start), answer_of(scenario))
            self._announce(self._start)
        except InputError as error:
            self._refuse(error)

    def stop(self) -> None:
        """Give up any simulation that is running."""
        self._worker.cancel()

    def _finish(self, scenario: Scenario, answer: Answer) -> None:
        self._now = (scenario, answer)
        self._first_size = self._first_size or answer.n_total
        self._draw(scenario, answer)
        self._pin.disabled = False

    def _lines(self, now: Scenario) -> list[page.Line]:
        kept = [*self._references, *self._pins]
        return [
            page.Line(label, answer, colour, differences(each, now.question.design))
            for label, each, answer, colour in kept
        ]

    def _draw(self, scenario: Scenario, answer: Answer) -> None:
        lines, meaning = self._lines(scenario), scenario.question.design.absolute_words()
        meaning = meaning and f"With this effect: {meaning}."
        self._output.value = page.answered(answer.labelled(self.labels), lines, self._first_size, meaning)
        self._last_size = answer.n_total
        self._unpin.disabled = not self._pins

    def _refuse(self, error: Exception) -> None:
        self._output.value = page.refused(explained(error, self.labels))
        self._pin.disabled = True
        self._announce(None)
        if any(
            self._controls[name].row in self._more.rows for name in named_in(error) if name in self._controls
        ):
            self._more.toggle.value = True

    def __repr__(self) -> str:
        return f"Sliders: {self._now[1].sentence if self._now else 'no answer for this setting.'}"

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The widget, with a picture and a sentence for wherever there is no kernel."""
        self._worker.wait()
        bundle = super()._repr_mimebundle_()
        metadata: dict[str, Any] = {}
        if self._now:
            scenario, answer = self._now
            drawn, metadata = page.picture(answer, self._lines(scenario))._repr_mimebundle_()
            bundle |= drawn
            # Set when the chapters' outputs are stored, so that the book need not run them.
            wanted = self._stops and os.environ.get("TRIALNB_BOOK_GRID")
            metadata[KEY] = stored_answers(scenario.question, self._stops, self._references) if wanted else ""
        return bundle | {"text/plain": repr(self)}, metadata


def explore(
    design: Trial,
    *,
    power: float = 0.8,
    n_total: int | None = None,
    reference: Trial | Mapping[str, Trial] | None = None,
    trials: int | None = None,
    seed: int = SEED,
) -> Panel:
    """Sliders for a design's effect, dropout and other assumptions. End a notebook cell with it.

    Parameters
    ----------
    design
        Where the sliders start.
    power, n_total
        The panel starts by finding the size for `power`, or with `n_total` the power of that many patients.
    reference
        A design to keep on show for comparison, such as a paper's, or designs by their labels.
    trials, seed
        For a design that has no formula. Every setting is simulated from the same seed.

    Returns
    -------
    Panel
        A widget whose `design`, `result` and `command` (for the report) follow the sliders.
    """
    labelled = reference if isinstance(reference, Mapping) else {"Reference": reference} if reference else {}
    design, kind = with_effect(checked(design)), "size" if n_total is None else "power"
    ask = partial(Question.of, kind=kind, power=power, n_total=n_total, run=Run(trials=trials, seed=seed))
    panel = Panel(
        ask(design), {str(label): ask(checked(each, "reference")) for label, each in labelled.items()}
    )
    panel.settle()
    return panel


def sliders(design: Trial, **settings: Any) -> Panel:
    """Show the sliders of `tn.explore`, and name the stops that they have in the book, which cannot compute.

    Parameters
    ----------
    design
        Where the sliders start. Its own values are always among the stops.
    **settings
        One to three assumptions, each with a list of values, as in `dropout=[0, 0.1, 0.2]`. For an effect that
        is itself a list, `effect_scale` multiplies the whole of it. The arguments of `tn.explore` are passed on.
    """
    passed = {name: settings.pop(name) for name in explore.__kwdefaults__ or () if name in settings}
    panel = explore(design, **passed)
    panel.feature(stops_of(panel.design, settings))
    return panel
