"""Planning a trial with one outcome: from its control arm to a report."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from trialnb.core.question import Question
from trialnb.core.wording import UNIT, Wording
from trialnb.data.examples import EXAMPLES, example
from trialnb.data.source import Source
from trialnb.designs import design_class
from trialnb.fields import as_given, fields_of, stated
from trialnb.views.explore import page
from trialnb.views.explore.columns import Columns
from trialnb.views.explore.controls import caption, classed, discard, step
from trialnb.views.explore.dials import explained
from trialnb.views.explore.saved import Saved, bundled_as, plan_file, plan_recipe
from trialnb.views.explore.topics import Arm, Topic
from trialnb.views.explore.transfers import FILES, PRIVACY, REPORTS, Downloads, upload
from trialnb.views.explore.worksheet import Worksheet
from trialnb.words import counted


def _as_saved(topic: Topic, saved: Saved) -> Topic:
    """The outcome with a plan's values in place of its examples, and the plan's control arm first."""
    design = saved.question.design
    values = {name: getattr(design, name) for name in as_given(design)}
    words = {name: values.pop(name) for name in fields_of(Wording) if name in values}
    columns = {name: values.pop(name) for name in design.reading_fields() if name in values}
    figures = {name: values.pop(name) for arm in topic.arms for name in arm.values if name in values}
    source, unit, pilot = words.pop("source", ""), words.pop("unit", ""), columns.pop("pilot", None)
    unsourced = {name: figures.pop(name) for name in saved.examples if name in figures}
    arm = Arm(
        f"As in {saved.name}", figures, unsourced, source=source, unit=unit, pilot=pilot, columns=columns
    )
    examples = {name: values.pop(name) for name in saved.examples if name in values}
    return replace(topic, words=words, examples=examples, settings=values, arms=(arm, *topic.arms))


def _origin(arm: Arm, cited: bool) -> str:
    if not arm.source:
        return "These figures have no source. Set them below, or upload a pilot file."
    if cited:
        return f"The control figures come from {arm.source}."
    return "You have changed the control figures, so the protocol text no longer cites their source."


class Planner(widgets.VBox):  # type: ignore[misc]
    """The steps after the choice of an outcome. `report` is the function that writes a report."""

    def __init__(self, topic: Topic, report: Callable[..., object], saved: Saved | None = None) -> None:
        super().__init__()
        self._topic = topic = _as_saved(topic, saved) if saved else topic
        self._report, self._declared = report, design_class(topic.design)
        self._arms = [*topic.arms]
        self._arms += [
            Arm(f"An example pilot file: {name}", pilot=example(name), columns=columns)
            for name, columns in topic.pilots.items()
        ]
        self._columns: dict[int, Columns] = {}

        self._choice = classed(widgets.RadioButtons(options=[arm.label for arm in self._arms]), "tn-arms")
        self._choice.observe(self._restart, "index")
        self._about, self._picking, self._recipe = widgets.HTML(), widgets.VBox(), widgets.HTML()
        self._upload = upload("Upload a pilot file…", self._receive, self._refuse)
        hint = widgets.HTML(
            page.note(
                f"Or use your own untreated patients: a file from {FILES} that holds {topic.file}. {PRIVACY}"
            )
        )
        self._title = widgets.Text(
            saved.title if saved else "", continuous_update=False, **caption("Report's title")
        )
        self._title.observe(lambda _: self.panel.update(), "value")
        self._downloads = Downloads("plan", REPORTS | {"Save plan": ".yaml"}, self._write, self._explain)

        values = {**topic.examples, **topic.settings, **self._arms[0].values}
        start = saved.question if saved else Question.of(self._declared(**values))
        self.panel: Worksheet = Worksheet(start, topic, self._arms[0], self._told, self._describe)
        if not fields_of(self._declared)[self._declared.effect_field].unit.startswith(UNIT):
            self.panel.words.hide("unit")
        self.panel.words.children += (classed(self._title, "tn-title"),)
        self.children = [
            step(
                3,
                "What happens to control patients?",
                self._choice,
                classed(widgets.HBox([self._upload, hint]), "tn-line", "tn-upload"),
                self._about,
                self._picking,
            ),
            step(4, "What effect should the trial detect?", self.panel),
            step(
                5,
                "Complete the text for your protocol",
                classed(widgets.Box([self.panel.words, self.panel.text]), "tn-columns"),
            ),
            step(6, "Download the report, or save the plan to open it again", self._downloads, self._recipe),
        ]
        classed(self, "tn-steps")
        self._restart()

    def _receive(self, source: Source) -> None:
        """An upload takes the place of an earlier one."""
        arm = Arm(f"Your pilot file: {source.name}", pilot=source)
        place = len(self._topic.arms) + len(self._topic.pilots)
        self._arms[place:] = [arm]
        if old := self._columns.pop(place, None):
            discard(old.widget)
        self._choice.unobserve(self._restart, "index")
        self._choice.options = [each.label for each in self._arms]
        self._choice.index = place
        self._choice.observe(self._restart, "index")
        self._restart()

    def _restart(self, _: Any = None) -> None:
        place = self._choice.index
        arm = self._arms[place]
        if arm.pilot is None:
            self._picking.children = []
            self.panel.restart(arm, {}, {})
            return
        self._about.value = page.note("Reading the pilot file…", "tn-busy")
        if place not in self._columns:
            reading = [name for name in self._declared.reading_fields() if name != "pilot"]
            fields = {name: fields_of(self._declared)[name] for name in reading}
            self._columns[place] = Columns(fields, arm.pilot, arm.columns, self._topic.asks, self._restart)
        columns = self._columns[place]
        self.panel.restart(arm, {"pilot": arm.pilot, **columns.values}, columns.labels)
        self._picking.children = [columns.widget]

    def _describe(self) -> None:
        """Say what was read from a pilot, or what is needed to read it."""
        source, columns = self._arms[self._choice.index].pilot, self._columns.get(self._choice.index)
        if source is None or columns is None:
            return
        if self.panel.fault:
            columns.show(self.panel.fault)
            self._refuse(self.panel.fault)
            return
        pilot = self.panel.base.pilot_data
        columns.show(pilot.usage.columns)
        bundled = bundled_as(source)
        said = f"{EXAMPLES[bundled].description}. {EXAMPLES[bundled].credit}. " if bundled else ""
        used = f"The control figures rest on {counted(pilot.patients, 'patient')}."
        self._about.value = page.note(f"{said}{used} {pilot.usage.sentence()}", "tn-source")

    def _explain(self, error: Exception) -> str:
        return explained(error, self.panel.labels)

    def _refuse(self, error: Exception) -> None:
        self._about.value = page.refused(self._explain(error))

    def _told(self, question: Question | None) -> None:
        arm = self._arms[self._choice.index]
        if arm.pilot is None:
            self._about.value = page.note(_origin(arm, self.panel.cited), "tn-source")
        self._downloads.offer(question is not None)
        self._recipe.value = plan_recipe(question, self._title.value.strip()) if question else ""

    def _write(self, path: Path) -> None:
        question, title = self.panel.asked(), self._title.value.strip()
        if path.suffix == ".yaml":
            saved = plan_file(question, title, self.panel.result.sentence(), self.panel.examples)
            path.write_text(saved, encoding="utf-8")
        else:
            self._report(question.design, path, title=title or None, **question.asked, **stated(question.run))
