import json
import re
import shlex
import threading
from html import unescape
from itertools import product

import numpy as np
import pandas as pd
import pytest

import trialnb as tn
from trialnb import tutorial
from trialnb.cli import main
from trialnb.core.question import Question
from trialnb.designs import DESIGNS, design_class
from trialnb.planning.scenario import Scenario
from trialnb.progress import progress
from trialnb.views.explore import page
from trialnb.views.explore.answer import KEY, answer_of, rough_answer_of
from trialnb.views.explore.dials import SCALE, dials
from trialnb.views.explore.worker import Worker

MEASURED = tn.Continuous(difference=1, sd=23.3, r2=0.9, dropout=0.2)
SHARES = (10, 20, 20, 14, 14, 8, 14)


def shown(panel):
    panel._worker.wait()
    return unescape(panel._output.value)


def slide(panel, name, value):
    panel._controls[name].slider.value = value


def enter(panel, name, text):
    panel._controls[name].box.value = text


def example_of(name):
    return design_class(name)(**design_class(name).example)


@pytest.mark.parametrize("name", DESIGNS)
def test_effect_and_dropout_come_first_and_give_what_python_gives(name):
    design = example_of(name)
    panel = tn.explore(design, trials=200)
    assert list(panel._controls)[:5] == [design.effect_field, "dropout", "power", "n_total", "alpha"]
    effect = panel._controls[design.effect_field].slider
    value = round(effect.value + effect.step, 9)
    slide(panel, design.effect_field, value)
    slide(panel, "dropout", 0.3)
    expected = design.replace(**{design.effect_field: value}, dropout=0.3)
    assert panel.design == expected
    assert expected.size(trials=200).sentence() in shown(panel)
    assert panel.result.n_total == expected.size(trials=200).n_total


@pytest.mark.parametrize("name", DESIGNS)
def test_every_stop_of_every_slider_is_a_valid_value(name):
    spans = [(dial, dial.span()) for dial in dials(example_of(name), 0.8, 100) if dial.span()]
    assert len(spans) >= 6
    for dial, span in spans:
        assert span.high > span.low, dial.name
        assert all(dial.field.kind.holds(stop) for stop in span.stops()), dial.name


@pytest.mark.parametrize("name", [name for name in DESIGNS if example_of(name).has_formula])
def test_the_ends_of_every_slider_give_an_answer_or_a_reason(name, monkeypatch):
    monkeypatch.setattr("trialnb.views.explore.worker._PAUSE", 0)
    panel = tn.explore(example_of(name), trials=100)
    for control in (each for each in panel._controls.values() if each.slider):
        for end in (control.slider.min, control.slider.max):
            control.slider.value = end
            assert "could not be computed" not in shown(panel)
            assert "nan" not in shown(panel).replace("-", " ").replace(",", " ").split()
        panel._reset()


def test_a_typed_value_is_kept_exactly_even_beyond_the_slider():
    panel = tn.explore(MEASURED)
    enter(panel, "difference", "-12.345")
    enter(panel, "dropout", "12.5%")
    assert panel.design == MEASURED.replace(difference=-12.345, dropout=0.125)
    assert panel._controls["difference"].slider.value == pytest.approx(-12.345, abs=0.5)
    enter(panel, "dropout", "")
    assert (panel.design.dropout, panel._controls["dropout"].box.value) == (0, "0%")


@pytest.mark.parametrize(("text", "share"), [("20", 0.2), ("1", 0.01), ("0.2", 0.2), ("0.5%", 0.005)])
def test_a_box_that_shows_percentages_takes_one_without_its_sign(text, share):
    panel = tn.explore(MEASURED)
    enter(panel, "dropout", text)
    assert (panel.design.dropout, panel._controls["dropout"].box.value) == (share, f"{100 * share:g}%")


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("dropout", "120", "‘Dropout’ must be a share"),
        ("difference", "0", "No trial can detect no effect"),
        ("difference", "1e-9", "No trial of up to"),
        ("sd", "<script>", "‘SD’ must be a number"),
        ("power", "1%", "‘Power’ must be above ‘Significance level’"),
    ],
)
def test_an_impossible_setting_gives_a_sentence_and_no_old_answer(name, text, said):
    panel = tn.explore(MEASURED)
    enter(panel, name, text)
    assert said in shown(panel)
    assert "<svg" not in panel._output.value
    assert "<script" not in panel._output.value
    assert (panel._command.value, panel._pin.disabled) == ("", True)
    with pytest.raises(tn.InputError):
        panel.result  # noqa: B018
    panel._reset()
    assert MEASURED.size().sentence() in shown(panel)


def test_a_simulated_design_refuses_in_the_same_way():
    panel = tn.explore(tn.Lesions(reduction=0.6), trials=200)
    enter(panel, "reduction", "0")
    assert "No trial can detect no effect" in shown(panel)


def test_the_other_question_starts_from_the_size_that_was_found():
    panel = tn.explore(MEASURED)
    panel._question.value = "power"
    assert panel.result.sentence() == MEASURED.power(MEASURED.size().n_total).sentence()
    enter(panel, "n_total", "500")
    assert panel.result.power == MEASURED.power(500).power
    assert "--n-total 500" in panel.command
    panel._reset()
    assert panel.result.question == "size"


def test_pins_and_references_stay_and_say_how_they_differ():
    panel = tn.explore(MEASURED, reference={"<Paper>": MEASURED.replace(r2=0.5)})
    panel._pin.click()
    slide(panel, "dropout", 0.4)
    html = panel._output.value
    for design, words in ((MEASURED, "Dropout 20%"), (MEASURED.replace(r2=0.5), "R² 50%, Dropout 20%")):
        assert re.search(f"<span>{words}</span></td><td[^>]*>{design.size().n_total:,}</td>", html)
    assert "<Paper>" not in html
    panel._unpin.click()
    assert "Pin 1" not in shown(panel)
    assert "<Paper>" in shown(panel)


def test_panels_share_no_state():
    first, second = tn.explore(MEASURED), tn.explore(MEASURED)
    before = shown(second)
    first._pin.click()
    slide(first, "dropout", 0.4)
    second.update()
    assert (shown(second), second.design) == (before, MEASURED)


def test_the_command_states_the_setting(capsys):
    panel = tn.explore(MEASURED, power=0.9)
    enter(panel, "difference", "-2")
    words = shlex.split(panel.command.replace("\\\n", ""))
    assert words[:2] + words[-2:] == ["trialnb", "report", "-o", "plan.html"]
    assert main(["size", *words[2:-2], "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == panel.result.to_dict()


def test_an_estimate_from_the_pilot_stays_one_until_it_is_moved():
    values = np.random.default_rng(1).normal(0, 4, 50)
    panel = tn.explore(tn.Continuous(pilot=pd.DataFrame({"y": values})))
    assert panel._controls["sd"].box.value == f"{values.std(ddof=1):.2g}"  # 50 patients earn two figures
    assert (panel.design.sd, panel.design.difference) == (None, float(f"{values.std(ddof=1) / 2:.2g}"))
    enter(panel, "sd", "9")
    assert panel.design.sd == 9
    enter(panel, "sd", "")
    assert panel.design.sd is None


def test_an_effect_that_is_a_list_is_scaled_as_a_whole():
    ratios = (1.2, 1.2, 1.3, 1.3, 1.2, 1.1)
    panel = tn.explore(tn.Ordinal(p_control=SHARES, cut_odds_ratios=ratios))
    assert panel._controls["odds_ratio"].slider is None
    slide(panel, SCALE, 2)
    assert panel.design.cut_odds_ratios == pytest.approx(np.square(ratios))


@pytest.mark.parametrize("design", [MEASURED, tn.Binary(p_control=0.1, p_treated=0.4, allocation=2)])
def test_the_curve_between_its_points_is_the_power_function(design):
    answer = tn.explore(design)._now[1]
    sizes, powers = answer.curve(page.axis_end(answer, [], 0))
    exact = [design.power(round(n)).power for n in sizes[3:]]
    assert powers[3:] == pytest.approx(exact, abs=0.02)


def test_a_simulation_is_shown_roughly_and_then_in_full():
    panel, states = tn.explore(tn.Lesions(reduction=0.6), trials=2000), []
    panel._output.observe(lambda change: states.append(change.new.split('data-state="')[1][:4]), "value")
    slide(panel, "reduction", 0.5)
    panel._worker.wait()
    assert states in (["roug", "done"], ["work", "roug", "done"])
    assert rough_answer_of(Scenario(panel.asked())).n_total == pytest.approx(panel.result.n_total, rel=0.4)


def test_a_simulated_curve_rises_steadily_with_the_effect():
    panel, powers = tn.explore(tn.Lesions(reduction=0.5), n_total=120, trials=2000), []
    for reduction in (0.5, 0.51, 0.52, 0.53, 0.54, 0.55):
        slide(panel, "reduction", reduction)
        panel._worker.wait()
        powers.append(panel._now[1].powers[1:-1])
    assert (np.diff(powers, axis=0) > 0).all()


def test_a_newer_job_stops_a_simulation_and_none_of_its_steps_is_taken():
    worker, started, taken = Worker(), threading.Event(), []

    def endless():
        with progress("Simulating", "trials") as advance:
            started.set()
            for _ in range(2000):
                advance(1)
                threading.Event().wait(0.005)
        taken.append("ran to its end")
        yield lambda: taken.append("old")

    worker.start(endless(), lambda: taken.append("waiting"))
    started.wait()
    worker.start(iter([lambda: taken.append("new")]), lambda: None)
    worker.wait()
    assert taken == ["waiting", "new"]


def test_the_display_holds_a_picture_a_sentence_and_on_request_the_grid(monkeypatch):
    panel = tutorial.sliders(MEASURED, difference=[2, 0.5], dropout=["10%", 0.2], analysis=["change"])
    bundle, metadata = panel._repr_mimebundle_()
    assert set(bundle) == {"application/vnd.jupyter.widget-view+json", "image/png", "text/plain"}
    assert (bundle["text/plain"], metadata[KEY]) == (f"Sliders: {MEASURED.size().sentence()}", "")
    monkeypatch.setenv("TRIALNB_BOOK_GRID", "1")
    grid = json.loads(panel._repr_mimebundle_()[1][KEY])
    texts = [["0.5", "1", "2"], ["10%", "20%"], ["change", "ancova"]]
    assert [(each["texts"], each["start"]) for each in grid["sliders"]] == [(each, 1) for each in texts]
    designs = [MEASURED.replace(difference=x, dropout=y, analysis=z) for x, y, z in product(*texts)]
    assert [cell["answer"]["n_total"] for cell in grid["cells"]] == [each.size().n_total for each in designs]


def test_a_chapter_s_sliders_come_first_and_are_never_folded_away():
    panel = tutorial.sliders(MEASURED, allocation=[2], dropout=[0], power=0.9)
    assert panel._plain.children[:2] == (panel._controls["allocation"].row, panel._controls["dropout"].row)
    assert panel._controls["allocation"].row not in panel._more.rows
    assert panel.result.n_total == MEASURED.size(power=0.9).n_total


@pytest.mark.parametrize(
    ("stops", "said"),
    [
        ({}, "one, two or three"),
        ({"difference": [1], "sd": [1], "r2": [0], "dropout": [0]}, "one, two or three"),
        ({"droput": [0.1]}, "`droput` has no slider"),
        ({"dropout": 0.1}, "`dropout` must be a list"),
        ({"dropout": [20]}, "`dropout` must be a share"),
    ],
)
def test_bad_stops_are_refused(stops, said):
    with pytest.raises(tn.InputError, match=said):
        tutorial.sliders(MEASURED, **stops)


@pytest.mark.parametrize("arguments", [{"reference": 3}, {"power": 80}, {"n_total": 1}, {"trials": "many"}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(tn.InputError, match=f"`{next(iter(arguments))}`"):
        tn.explore(MEASURED, **arguments)


def test_a_curve_is_not_dragged_down_by_a_trial_too_small_to_be_significant():
    scenario = Scenario(Question.of(tn.Lesions(reduction=0.7, scans=3)))
    sizes, powers = answer_of(scenario).curve(100)
    for n, drawn in zip(sizes[:12:3], powers[:12:3], strict=True):
        assert drawn == pytest.approx(scenario.design.power(round(n)).power, abs=0.04)
