"""The explorer: from the user's question to a report, with no code."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets

from trialnb.core.question import Question
from trialnb.data.source import Source
from trialnb.designs.published import published, published_trials
from trialnb.views.explore import page
from trialnb.views.explore.controls import caption, classed, discard, sheet, step
from trialnb.views.explore.dials import explained
from trialnb.views.explore.planner import Planner
from trialnb.views.explore.saved import PilotNeeded, Saved, opened
from trialnb.views.explore.topics import Topic, topic_of, topics
from trialnb.views.explore.transfers import upload

PLAN, ANALYSE, OTHER = "Plan a trial", "Analyse a finished trial", "Something else"


class Outcomes(widgets.VBox):  # type: ignore[misc]
    """The choice of an outcome, and under it the steps that `steps_for` gives for the one chosen."""

    def __init__(self, offered: Sequence[Topic], steps_for: Callable[[Topic], Any]) -> None:
        self._topics, self._steps_for = {each.label: each for each in offered}, steps_for
        self._usual = widgets.ToggleButtons(
            options=[*(each.label for each in offered if not each.other), OTHER], value=None
        )
        self._others = widgets.RadioButtons(
            options=[each.label for each in offered if each.other], value=None
        )
        self._others.layout.display = "none"
        self._about = widgets.HTML()
        self._step = step(2, "What is the primary outcome?", self._usual, self._others, self._about)
        super().__init__([classed(self._step, "tn-outcomes")])
        self.add_class("tn-steps")
        for each in (self._usual, self._others):
            each.observe(lambda _: self._show(), "value")

    @property
    def steps(self) -> Any:
        """Those on show, if any."""
        return self.children[1] if self.children[1:] else None

    def add(self, widget: Any) -> None:
        """Another way to choose, under the outcomes."""
        self._step.children += (widget,)

    def choose(self, label: str) -> None:
        if self._topics[label].other:
            self._others.value = label
        self._usual.value = OTHER if self._topics[label].other else label
        self._show()

    def _show(self) -> None:
        other = self._usual.value == OTHER
        self._others.layout.display = None if other else "none"
        topic = self._topics.get(self._others.value if other else self._usual.value)
        self._about.value = page.note(topic.about) if topic and topic.about else ""
        self.children = [self._step, *([self._steps_for(topic)] if topic else [])]


class Explorer(widgets.VBox):  # type: ignore[misc]
    """Plan or analyse a trial with no code. End a cell with `Explorer(tn.report)`.

    `report` is the function that writes the file to download.
    """

    def __init__(self, report: Callable[..., object]) -> None:
        super().__init__()
        self._report = report
        # Each outcome keeps its plan while another is on show.
        self._planners: dict[str, Planner] = {}
        self._analyser: Any = None
        self._waiting: Source | None = None
        self._planning = Outcomes([each for each in topics() if each.design], self._planner)
        self._analysing = Outcomes([each for each in topics() if each.analysis], self._analyser_for)

        self._task = widgets.ToggleButtons(options=[PLAN, ANALYSE], value=None)
        self._task.observe(lambda _: self._show_task(), "value")
        self._open = upload("Open a saved plan…", self._open_file, self._refuse)
        self._pilot = upload("Upload its pilot file…", self._open_with_pilot, self._refuse)
        real = [(f"{each.name} ({each.disease})", each.name) for each in published_trials()]
        self._real = widgets.Dropdown(
            options=[("Choose…", ""), *real], **caption("Or open the plan of a real trial")
        )
        self._real.observe(lambda change: self._open_real(change.new), "value")
        self._planning.add(classed(self._real, "tn-real"))
        self._message = widgets.HTML()
        self._say("")
        asking = classed(widgets.HBox([self._task, self._open]), "tn-line", "tn-tasks")
        self._first = [sheet(), step(1, "What do you want to do?", asking, self._message, self._pilot)]
        self.children = self._first
        classed(self, "tn-panel", "tn-explorer", "tn-steps")

    @property
    def panel(self) -> Any:
        """The sliders of the plan on show, whose `design` and `result` follow them; None before there is one."""
        planner = self._planning.steps
        return planner.panel if planner else None

    def _show_task(self) -> None:
        self._say("")
        self.children = [*self._first, self._planning if self._task.value == PLAN else self._analysing]

    def _planner(self, topic: Topic) -> Planner:
        self._say("")
        if topic.label not in self._planners:
            self._planners[topic.label] = Planner(topic, self._report)
        return self._planners[topic.label]

    def _analyser_for(self, topic: Topic) -> Any:
        # Imported late, as a plan has no need of the analyses and their figures.
        from trialnb.views.explore.analyser import Analyser

        if self._analyser is None:
            self._analyser = Analyser(topic, self._report)
        else:
            self._analyser.turn_to(topic)
        return self._analyser

    def _open_file(self, file: Source) -> None:
        self._waiting, self._real.value = file, ""
        self._start_from(opened(file, None))

    def _open_with_pilot(self, pilot: Source) -> None:
        assert self._waiting
        self._start_from(opened(self._waiting, pilot))

    def _open_real(self, name: str) -> None:
        if name:
            trial = published(name)
            about = f"{trial.provenance()} {trial.stated} {trial.remark}".strip()
            self._start_from(Saved(name, Question.of(trial.design, power=trial.power), about=about))

    def _start_from(self, saved: Saved) -> None:
        design = saved.question.design
        topic = topic_of(design.name, design.outcome_name)
        old, self._planners[topic.label] = (
            self._planners.get(topic.label),
            Planner(topic, self._report, saved),
        )
        self._task.value = PLAN
        self._planning.choose(topic.label)
        self._say(
            page.note(saved.about, "tn-source") + page.note(saved.caution, "tn-warning") * bool(saved.caution)
        )
        if old:
            old.panel.stop()
            discard(old)

    def _say(self, html: str) -> None:
        self._message.value, self._pilot.layout.display = html, "none"

    def _refuse(self, error: Exception) -> None:
        self._say(page.refused(explained(error, {"params": "The plan"})))
        if isinstance(error, PilotNeeded):
            self._pilot.layout.display = None

    def __repr__(self) -> str:
        return "The explorer appears here when this cell is run: choose Run ▸ Run All Cells."
