"""Inputs mean what they say: none is ignored in silence, and an effect's direction is spelt out."""

import numpy as np
import pytest

import trialnb as tn
from tests.designs.properties import simulated_z, simulator
from trialnb.core.pilot import Estimate
from trialnb.core.wording import Wording
from trialnb.designs import DESIGNS, design_class
from trialnb.fields import fields_of
from trialnb.kinds import Choice
from trialnb.views.protocol import paragraph
from trialnb.words import number, percent

STROKE = tn.example("simulated-stroke").assign(good=lambda frame: frame.mrs <= 2)
SCORES = {"pilot": STROKE, "outcome": "mrs", "arm": "arm", "control": "placebo"}
TOTALS = {"pilot": tn.example("epilepsy-totals"), "outcome": "seizures", "arm": "trt", "control": "placebo"}
ATROPHY = {"pilot": tn.example("simulated-atrophy"), "outcome": "brain", "sd": None, "correlation": None}
LINES = {"sd": None, "correlation": None, "sd_residual": 4, "sd_slope": 3, "sd_intercept": 8}
MRS = (10, 20, 20, 14, 14, 8, 14)

# Changes to each design's example. Every field is then set in each of these combinations.
COMBINATIONS = {
    "continuous": [
        {"analysis": "follow-up"},
        {"analysis": "change"},
        {"r2": None},
        {"measurement_error": 0.3},
        TOTALS,
        TOTALS | {"sd": None, "r2": None},
        TOTALS | {"sd": None, "r2": None, "baseline": "base", "analysis": "change"},
    ],
    "binary": [SCORES | {"outcome": "good", "p_control": None}],
    "ordinal": [
        {"prognostic_sd": None},
        {"analysis": "fixed-dichotomy"},
        {"analysis": "wilcoxon"},
        SCORES | {"p_control": None, "prognostic_sd": None},
    ],
    "counts": [{"analysis": "wilcoxon"}, TOTALS | {"theta": None}],
    "lesions": [{"scans": 1}, {"onset": 5}, {"layout": "crossover", "scans": 3}],
    "multilevel": [{"centres": 10, "var_centre_effect": 0.01}, {"var_residual": 0, "var_lesion_slope": 0}],
    "schedule": [{"interval": None}, {"months": 1, "interval": None}, {"baseline": "entry"}],
    "repeated": [
        {"structure": "ar1", "accrual": 2, "looks": 2},
        {"visits": None, "years": 2},
        LINES,
        LINES | {"analysis": "slope", "dropout": None},
        ATROPHY | {"difference": 0.4, "visits": (0, 1, 2), "time": "month"},
    ],
    "survival": [
        {"hazard": None, "p_control": 0.3},
        {"delay": 0.5},
        {"hazard": None, "median": 2, "accrual": None},
    ],
    "relapses": [{"analysis": "quasi-poisson", "variance_ratio": 1.5, "dispersion": None}, {"accrual": 1}],
    "progression": [{"scanner_sd": 0.1}, {"dropout_ratio": 2}],
}
# A value for each field that neither offers choices nor has a slider to take one from.
OTHER = {
    "sides": 1,
    "median": 3,
    "at": 1.5,
    "delay": 0.3,
    "max_years": 2.2,
    "p_treated": 0.1,
    "margin": 0.3,
    "looks": 2,
    "futility": 0,
    "arms": 3,
    "effect_size": 0.3,
    "risk_difference": 0.1,
    "risk_ratio": 1.3,
    "reduction": 0.2,
    "odds_ratio": 1.7,
    "odds_ratio_worse": 0.7,
    "rate_ratio": 0.7,
    "dispersion": 1,
    "count_sd": 20,
    "block": 7,
    "difference": 0.7,
    "sd": 20,
    "sd_treated": 30,
    "sd_baseline": 9,
    "var_residual": 3,
    "var_centre_effect": 0.02,
    "entry_lesions": 2,
    "dropout_ratio_treated": 3,
    "scanners": 2,
    "good": "1",
    "p_pooled": MRS,
    "p_baseline": MRS,
    "cut_odds_ratios": (1.5, 1.5, 1.4, 1.4, 1.3, 1.3),
    "effect_weights": (1, 1, 1, 0.5, 0.5, 0.5, 0.5),
    "rates": (2, 4),
    "transitions": ((0.7, 0.3), (0.5, 0.5)),
    "volume_saved": 1,
    "adjust": "age",
    "baseline": "base",
    "volume": "nihss",
    "event": "false",
    "levels": "6,5,4,3,2,1,0",
    "follow_up": 2,
    "time_per_month": 2,
    "visits": (0, 0.7, 1.5),
    "sd_residual": 5,
    "sd_slope": 2,
    "sd_intercept": 6,
    "states": 1,
    "pilot": "none.csv",
    "control": "nobody",
    "sheet": "2",
}
# These describe a file. A true description changes nothing and misleads nobody.
DESCRIPTIONS = ("missing", "decimal", "dates", "encoding")


def others(design, name):
    field = fields_of(design)[name]
    if isinstance(field.kind, Choice):
        return [each for each in field.kind.options if each != field.default]
    if field.slider:
        middle = sum(field.slider) / 2 + 0.013
        return [middle if field.kind.holds(middle) else round(middle) + 1]
    if name == "p_control":
        return [MRS[::-1]]
    return [
        OTHER[name]
        if name in OTHER
        else {"COL": "absent", "COL|TIME": "absent"}.get(field.kind.metavar, "a=b")
    ]


def outcome(design, simulate):
    """The power to nine decimals, with the first simulated statistics where a count of them could tie."""
    result = design.power(120, simulate=simulate, trials=10 if simulate else None)
    numbers = [result.power, result.n_analysed, *(look.date or 0 for look in result.looks)]
    if result.trials:
        z = simulated_z(simulator(design, 60, 60), 10)
        numbers += [*np.ravel(design.decision.bounds).clip(-99, 99), result.n_control, *z.ravel()]
    return np.round(numbers, 9), result


@pytest.mark.parametrize("simulate", [False, True])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_field_changes_the_answer_or_is_refused_or_says_that_it_changes_nothing(name, simulate):
    declared, faults, idle = design_class(name), [], set()
    for changes in [{"dropout": None}, {"dropout": 0.2, "looks": 2}, {"arms": 3}, *COMBINATIONS[name]]:
        design = declared(**declared.example | changes)
        if not (simulate or design.has_formula):
            continue
        before, plain = outcome(design, simulate)
        for field in fields_of(design).keys() - DESCRIPTIONS - fields_of(Wording).keys():
            for value in others(design, field):
                try:
                    changed = design.replace(**{field: value})
                    after, result = outcome(changed, simulate)
                except tn.InputError:
                    continue
                same = np.array_equal(before, after, equal_nan=True)
                warned = any(each.startswith(f"`{field}` changes nothing") for each in result.warnings)
                # Two methods can agree, as ANCOVA and the t test do with no covariate: each is honoured.
                named = any(f"`{field}`" in each for each in set(result.warnings) - set(plain.warnings))
                ignored = same and not (warned or named) and field not in ("analysis", "draw")
                # `better` says which way is harm, and so changes no number until there is a margin.
                ignored &= field != "better" or bool(design.margin)
                # An idle field may still change the random draws, so where there is a formula that is the judge.
                false_warning = warned and not same and not (simulate and design.has_formula)
                if changed != design and (ignored or false_warning):
                    faults.append((field, value, "ignored" if same else "false warning", plain.design))
                idle |= {field} if warned else set()
    assert faults == []
    assert idle >= {"block" if design.timed else "years", "block"} or not (simulate or design.has_formula)


@pytest.mark.parametrize("dropout", [0, 0.1])
@pytest.mark.parametrize(
    ("design", "advice"),
    [
        (tn.Counts(rate=0.74, theta=1, reduction=0.25, years=2), "give the years in `scans`"),
        (tn.Binary(p_control=0.08, p_treated=0.068, years=2), "over the whole follow-up"),
    ],
)
def test_years_is_not_taken_for_the_time_at_risk(design, advice, dropout):
    (warning,) = design.replace(dropout=dropout).size().warnings
    assert warning.startswith("`years`")
    assert advice in warning


def test_settings_and_pilots_that_change_nothing():
    design = tn.Binary(p_control=0.3, p_treated=0.4)

    def idle(result):
        return [each.split("`")[1] for each in result.warnings if "changes nothing" in each]

    assert idle(design.size(trials=500, seed=2)) == ["trials", "seed"]
    assert idle(design.size(trials=500, seed=2, simulate=True)) == []
    assert idle(design.replace(block=4).size()) == []
    assert idle(design.replace(**SCORES | {"outcome": "good"}).size()) == ["pilot"]
    assert idle(design.detectable(600)) == ["p_treated"]
    assert idle(design.replace(p_treated=0.2).detectable(600)) == []
    timed = tn.Continuous(difference=1, sd=2, years=2)
    assert idle(tn.cheapest(timed, cost_patient=1)) == ["years"]
    assert idle(tn.cheapest(timed, cost_year=1)) == []
    assert idle(tn.assurance(timed, effect_range=(0.5, 1.5))) == ["years"]


@pytest.mark.parametrize(
    ("design", "words", "harm"),
    [
        (tn.Ordinal(p_control=MRS, odds_ratio=1.27), "odds ratio of 1.27 for a better score", False),
        (tn.Ordinal(p_control=MRS, odds_ratio=0.79), "odds ratio of 0.79 for a better score (harm)", True),
        (tn.Ordinal(p_control=MRS, cut_odds_ratios=[0.7] * 5 + [1]), "(harm)", True),
        (tn.Progression(p_baseline=MRS, worsen=0.2, odds_ratio=0.5), "(harm)", True),
        (tn.Progression(p_baseline=MRS, worsen=0.2, odds_ratio=2), "2 for a better score", False),
        (tn.Continuous(difference=-3, sd=8), "−3 (lower on treatment)", False),
        (tn.Multilevel(**tn.Multilevel.example), "(higher on treatment)", False),
        (
            tn.Binary(p_control=0.25, p_treated=0.2125),
            "fall from 25% to 21.25%",
            False,
        ),
        (tn.Counts(rate=1, theta=1, reduction=0.2125), "reduction of 21.25%", False),
    ],
)
def test_every_answer_gives_the_direction_and_warns_of_harm(design, words, harm):
    for result in (design.size(), design.power(400)):
        for text in (result.sentence(), result.to_dict()["effect_words"], paragraph(result)):
            assert words in text
        assert any("harm" in each for each in result.warnings) == harm


def test_the_warning_of_harm_gives_the_odds_ratio_that_was_probably_meant():
    assert "inverse, 1.266" in tn.Ordinal(p_control=MRS, odds_ratio=0.79).size().warnings[0]


def test_halves_round_up():
    assert [percent(17 / 80, 1), percent(0.125, 0), percent(0.285, 0)] == ["21.3%", "13%", "29%"]
    assert [number(2.5, 1), number(-0.125, 2), number(1.005), number(1234.5)] == [
        "3",
        "−0.13",
        "1.01",
        "1,235",
    ]


@pytest.mark.parametrize(
    ("estimate", "texts"),
    [
        ((0.06509, 0.033, 0.113), ("0.065", "0.033 to 0.11")),
        ((23.34, 19.8, 28.5), ("23", "20 to 29")),
        ((23.3412, 23.21, 23.47), ("23.34", "23.21 to 23.47")),
        ((3.456,), ("3.5", "–")),
    ],
)
def test_an_estimate_is_printed_down_to_its_standard_error(estimate, texts):
    assert Estimate("x", "X", *estimate).texts() == texts


def test_a_percentage_may_have_a_true_minus_sign():
    assert tn.Binary(p_control=0.4, risk_difference="−5%").risk_difference == -0.05
