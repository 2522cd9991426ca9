import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import gammaln

import trialnb as tn
from tests.designs import lesion_study
from tests.designs.properties import check_level, check_refusals, monte_carlo
from trialnb.designs.lesions.pilot import GammaPoisson
from trialnb.designs.lesions.trials import ScannedTrials
from trialnb.papers.sormani_tables import POPULATION, as_pilot
from trialnb.simulation.engine import Run

R = json.loads((Path(__file__).parents[1] / "reference" / "lesions.json").read_text())["powers"]
WAYS = list(
    itertools.product(
        ["corrected", "observed", "resample", "model"], ["parallel", "crossover"], ["lesions", "active-scans"]
    )
)


def distribution(design, group):
    outcomes = design._outcomes
    return dict(zip(outcomes.values.tolist(), outcomes.groups[group].chances, strict=True))


def scan_by_scan(design, n_total, trials):
    groups = design.simulator_of(design.split(n_total)).groups
    scanned = ScannedTrials(groups, (), design.drawn_from, design._courses)
    return design.decision.tallies(scanned, Run(trials=trials))[0].power


@pytest.mark.parametrize("case", R)
def test_power_agrees_with_a_loop_in_r(case):
    case = dict(case)
    power, trials, n_total = case.pop("power"), case.pop("trials"), case.pop("n_total")
    design = tn.Lesions(pilot=tn.example("epilepsy"), outcome="y", **{"draw": "observed"} | case)
    within = monte_carlo(power, trials / 2)
    assert design.simulate(n_total, trials).power == pytest.approx(power, abs=within)
    assert scan_by_scan(design, n_total, trials) == pytest.approx(power, abs=within)


@pytest.mark.parametrize(("draw", "layout", "endpoint"), WAYS)
def test_exact_distribution_is_that_of_patients_simulated_scan_by_scan(draw, layout, endpoint):
    design = tn.Lesions(
        reduction=0.6, scans=4, onset=1, waning=0.2, draw=draw, layout=layout, endpoint=endpoint
    )
    outcomes = design._outcomes
    for course, exact in zip(design._courses, outcomes.groups, strict=True):
        drawn = np.sort(design.drawn_from.simulate(np.random.default_rng(1), course, (1, 100_000))[0])
        seen = np.searchsorted(drawn, outcomes.values, side="right") / len(drawn)
        assert np.abs(seen - np.cumsum(exact.chances)).max() < stats.kstwo.isf(1e-4, len(drawn))


def test_thinning_is_binomial_and_a_patient_counts_once_however_many_scans():
    pilot = pd.DataFrame({"patient": [1, 2, 2, 2], "month": [1, 1, 2, 3], "lesions": [5, 0, 0, 0]})
    design = tn.Lesions(pilot=pilot, reduction=0.3, scans=1, draw="observed")
    expected = stats.binom.pmf(range(6), 5, 0.7) / 2 + [0.5, 0, 0, 0, 0, 0]
    assert list(distribution(design, 1).values()) == pytest.approx(expected, abs=1e-12)
    assert distribution(design.replace(endpoint="active-scans"), 1)[1] == pytest.approx((1 - 0.3**5) / 2)


def lead(design):
    control, treated = (group.chances for group in design._outcomes.groups)
    return control @ (2 * treated.cumsum() - treated - 1)


@pytest.mark.parametrize("rows", [[0, 1, 2, 3, 4], [0, 0, 2, 4, 4, 4]])
def test_the_default_has_the_lead_of_pairs_of_different_patients_even_in_a_resample(rows):
    totals = np.array([0, 3, 4, 9, 30])
    design = tn.Lesions(pilot=pd.DataFrame({"patient": range(5), "lesions": totals}), reduction=0.2, scans=1)
    design = design.unchecked(design.pilot_data.take(np.array(rows)))
    pairs = [(totals[i], stats.binom(totals[j], 0.8)) for i in rows for j in rows if i != j]
    assert lead(design) == pytest.approx(np.mean([left.cdf(x - 1) - left.sf(x) for x, left in pairs]))


def test_counts_too_large_to_be_exact_are_corrected_alike(monkeypatch):
    design = tn.Lesions(pilot=tn.example("simulated-lesions").query("patient <= 25"), reduction=0.2)
    exact = design.power(1000).power
    assert design.replace(draw="observed").power(1000).power > exact + 0.1
    monkeypatch.setattr("trialnb.designs.lesions.trials.MOST_VALUES", 0)
    assert design.replace().power(1000, trials=1000).power == pytest.approx(
        exact, abs=monte_carlo(exact, 900)
    )


@pytest.mark.parametrize("population", ["gamma", "two kinds"])
def test_the_default_finds_a_known_size_where_observed_runs_halve_it(population):
    found = lesion_study.study(population, 25, 300, ["parallel"], [0.1], [None, "observed"], 200_000)
    default, observed = map(np.median, found.values())
    assert default == pytest.approx(1, abs=0.15)
    assert observed < 0.6


@pytest.mark.parametrize("trial", lesion_study.TRIALS.values())
def test_the_studys_large_sample_size_is_the_one_that_a_search_finds(trial):
    design = tn.Lesions(reduction=0.3, **trial)
    assert lesion_study.promised(design) == pytest.approx(design.size().n_total, rel=0.05)


def test_a_crossover_is_not_corrected():
    design = tn.Lesions(reduction=0.3, scans=3, layout="crossover")
    default, observed = design.power(40), design.replace(draw="observed").power(40)
    assert (default.power, default.calculation) == (observed.power, observed.calculation)


def test_model_with_no_swings_is_negative_binomial():
    design = tn.Lesions(reduction=0.5, scans=3, draw="model")
    vars(design)["drawn_from"] = type(design.drawn_from)(GammaPoisson(2.0, 0.7, 1e8))
    found = distribution(design, 1)
    assert list(found.values()) == pytest.approx(stats.nbinom.pmf(list(found), 0.7, 0.7 / 3.7), abs=1e-6)


@pytest.mark.parametrize("model", [POPULATION, GammaPoisson(30, 0.1, 500), GammaPoisson(0.2, 20, 0.3)])
@pytest.mark.parametrize("counts", [[0, 0, 0], [0, 1, 4], [90, 120, 70]])
def test_likelihood_is_the_integral_over_levels(model, counts):
    k, s = model.patient_shape, model.scan_shape

    def inside(x):
        u = np.exp(x)
        by_scan = stats.nbinom.logpmf(np.array(counts)[:, None], s, s / (s + u)).sum(axis=0)
        return np.exp(by_scan + stats.gamma.logpdf(u, k, scale=model.rate / k) + x)

    grid = np.arange(-250, 12, 0.01)
    ours = model.log_chance_of_totals(np.array([sum(counts)]), np.array([3]))[0]
    ours += sum(gammaln(y + s) - gammaln(s) - gammaln(y + 1) for y in counts)
    assert ours == pytest.approx(np.log(integrate.trapezoid(inside(grid), grid)), abs=1e-4)


def test_model_recovers_a_known_population():
    pilot = as_pilot(POPULATION.cohort(np.random.default_rng(1), 20_000, 6))
    found = tn.Lesions(pilot=pilot).pilot_data.model
    assert vars(found) == pytest.approx(vars(POPULATION), rel=0.05)


@pytest.mark.parametrize(("draw", "layout", "endpoint"), WAYS)
def test_false_positive_rate(draw, layout, endpoint):
    design = tn.Lesions(scans=4, draw=draw, layout=layout, endpoint=endpoint)
    check_level(design, 600)


@pytest.mark.parametrize("n_total", [8, 150, 2400, 8000])
def test_every_way_of_counting_patients_gives_the_same_power(n_total):
    design = tn.Lesions(reduction={8: 0.99, 150: 0.4}.get(n_total, 0.1), scans=3)
    power = design.simulate(n_total, 20_000).power
    assert scan_by_scan(design, n_total, 600) == pytest.approx(power, abs=monte_carlo(power, 580))


@settings(max_examples=12)
@given(
    st.floats(0.4, 0.9),
    st.sampled_from(["parallel", "crossover"]),
    st.sampled_from([1, 1.5, 2]),
    st.sampled_from([0, 0.15]),
    st.integers(0, 1000),
)
def test_size_reaches_the_power_and_one_step_fewer_does_not(reduction, layout, allocation, dropout, seed):
    ratio = allocation if layout == "parallel" else 1
    design = tn.Lesions(reduction=reduction, scans=3, layout=layout, allocation=ratio, dropout=dropout)
    run = {"trials": 2000, "seed": seed}
    size = design.size(**run)
    json.dumps(size.to_dict(), allow_nan=False)
    assert size == design.replace().size(**run)
    assert size.n_low <= size.n_total <= size.n_high
    power = design.power(size.n_total, **run).power
    assert 0.8 <= power <= design.power(2 * size.n_total, **run).power
    assert design.replace(reduction=reduction * 0.7).power(size.n_total, **run).power < power
    if ratio == 1 and not dropout:
        assert design.power(size.n_total - 2, **run).power < 0.8


def test_stated_precision_covers_the_size_that_many_more_trials_give():
    design = tn.Lesions(reduction=0.5)
    true = design.size(trials=100_000).n_total
    found = [design.size(trials=1000, seed=seed) for seed in range(40)]
    assert sum(each.n_low <= true <= each.n_high for each in found) >= stats.binom.ppf(1e-3, 40, 0.95)


def test_detectable_effect_has_the_power():
    found = tn.Lesions(scans=3).detectable(100)
    assert found.effect_low < found.effect < found.effect_high
    assert found.design.simulate(100, 40_000, seed=2).power == pytest.approx(0.8, abs=monte_carlo(0.8, 8000))


def test_one_sided_test_looks_for_fewer_lesions():
    for layout in ("parallel", "crossover"):
        design = tn.Lesions(reduction=0.4, scans=3, layout=layout)
        assert design.replace(sides=1, alpha=0.025).power(60).power == pytest.approx(
            design.power(60).power, abs=0.002
        )


def test_long_and_wide_pilots_agree_and_a_missed_scan_is_no_zero():
    long = tn.example("simulated-lesions").sample(frac=0.9, random_state=1)
    wide = long.pivot(index="patient", columns="month", values="lesions").add_prefix("M")
    results = [tn.Lesions(pilot=each, reduction=0.6, scans=8).power(80) for each in (long, wide)]
    assert results[0].power == results[1].power
    short = int((long.groupby("patient").size() < 8).sum())
    assert any(f"{short} had fewer than 8 scans" in each for each in results[1].warnings)


@pytest.mark.parametrize("draw", ["corrected", "observed", "resample", "model"])
def test_one_enormous_count_is_just_a_high_rank(draw):
    pilot = tn.example("simulated-lesions")
    busiest = pilot.patient == pilot.groupby("patient").lesions.sum().idxmax()
    powers = []
    for count in (20_000, 10**9):
        design = tn.Lesions(
            pilot=pilot.assign(lesions=pilot.lesions.mask(busiest, count)), reduction=0.7, draw=draw
        )
        powers.append(design.power(60, trials=2000).power)
    assert 0.02 < powers[1] < 1
    assert draw == "model" or powers[1] == pytest.approx(powers[0], abs=monte_carlo(0.7, 1000))


def test_warnings(real_data):
    assert "simulated" in tn.Lesions(reduction=0.5).power(40).warnings[0]
    assert any("overstates" in each for each in tn.Lesions(reduction=0.5, draw="resample").power(40).warnings)
    three = tn.Lesions(pilot=real_data("ms_lesion_counts.csv"), reduction=0.5).power(40)
    assert any("only 3 patients" in each for each in three.warnings)


ONE_SCAN = pd.DataFrame({"patient": range(5), "lesions": [0, 1, 2, 3, 9]})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"scans": 12}, "`scans`.*model.*resample"),
        ({"layout": "crossover", "scans": 5}, "twice"),
        ({"layout": "crossover", "allocation": 2}, "`allocation`"),
        ({"onset": 6}, "`onset`"),
        ({"reduction": 0}, "no effect"),
        ({"reduction": 1e-4}, "No trial of up to"),
        ({"pilot": ONE_SCAN, "scans": 1, "draw": "resample"}, "one scan a patient"),
        ({"pilot": ONE_SCAN.assign(lesions=0), "scans": 1}, "no lesions"),
        ({"pilot": ONE_SCAN.assign(patient=[0, 0, 1, 2, 3], month=range(5)), "scans": 2}, "Only one patient"),
        (
            {"pilot": ONE_SCAN.assign(lesions=[1, 9, 90, 900, 3000])[1:], "scans": 1, "reduction": 0.1},
            "far apart",
        ),
        ({"pilot": ONE_SCAN[:1], "scans": 1}, "one patient"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(tn.InputError, match=cause):
        tn.Lesions(**{"reduction": 0.5} | changes).size()


def test_no_invalid_number_is_taken():
    check_refusals(tn.Lesions(reduction=0.5))
