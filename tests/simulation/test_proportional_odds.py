import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from trialnb.simulation import proportional_odds
from trialnb.simulation.proportional_odds import fit_patients, fit_tables
from trialnb.simulation.ranks import van_elteren

R = json.loads((Path(__file__).parents[1] / "reference" / "ordinal.json").read_text())
DATA = {name: np.array([trial["data"][name] for trial in R["trials"]]) for name in R["trials"][0]["data"]}
COLUMNS = [DATA["arm"][0], DATA["age"], DATA["flag"]]


def wald(fit):
    return fit.slope / fit.error


def assert_matches(fit, expected):
    assert_allclose(fit.slope, [each["slope"] for each in expected], rtol=1e-7)
    assert_allclose(fit.error, [each["error"] for each in expected], rtol=2e-5)


def test_tables_match_clm_with_empty_categories_and_large_effects():
    control, treated = ([table[arm] for table in R["tables"]] for arm in ("control", "treated"))
    assert_matches(fit_tables(control, treated), R["tables"])
    cells = fit_patients(np.tile(np.arange(7), 2), [np.repeat([0, 1], 7)], np.hstack([control, treated]))
    assert_matches(cells, R["tables"])


@pytest.mark.parametrize("start", [None, [0.7, -0.1, -1], [-3, 0.2, 3]])
def test_covariates_match_clm_from_any_start(start):
    assert_matches(fit_patients(DATA["y"], COLUMNS, start=start), [each["ordinal"] for each in R["trials"]])


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (250_000, 1), (0, 1e-9), (1e12, 1e9)])
@pytest.mark.parametrize("start", [None, [0.7, -0.1, -1], [-3, 0.2, 3]])
def test_large_trials_match_clm_although_they_start_in_single_precision(start, offset, unit):
    # Sixteen copies of each patient have the same estimates, with a quarter of the standard errors.
    y, arm, age, flag = (np.tile(each, 16) for each in (DATA["y"], *COLUMNS))
    assert y.shape[1] >= proportional_odds._LARGE
    units = np.array([1, unit, 1])
    fit = fit_patients(y, [arm, offset + unit * age, flag], start=None if start is None else start / units)
    assert_allclose(fit.slope * units, [each["ordinal"]["slope"] for each in R["trials"]], rtol=1e-6)
    assert_allclose(4 * fit.error * units, [each["ordinal"]["error"] for each in R["trials"]], rtol=2e-5)


def test_a_separating_covariate_leaves_the_test_of_the_arm_in_a_large_trial():
    y, arm, age = (np.tile(each, 16) for each in (DATA["y"][:1], COLUMNS[0], DATA["age"][0]))
    z = wald(fit_patients(y > 2, [arm, age, y == 5]))[0]
    assert z[0] == pytest.approx(4 * R["separated"], rel=1e-5)
    assert np.isnan(z[2])


def test_case_weights_match_clm():
    assert_matches(fit_patients(DATA["y"], COLUMNS, DATA["w"]), [each["weighted"] for each in R["trials"]])


def test_two_levels_match_glm():
    assert_matches(fit_patients(DATA["y"] > 2, COLUMNS), [each["logistic"] for each in R["trials"]])


@pytest.mark.parametrize(("offset", "unit"), [(250_000, 1), (0, 1e-9), (1e12, 1e9)])
def test_the_scale_of_a_covariate_does_not_matter(offset, unit):
    moved = fit_patients(DATA["y"], [COLUMNS[0], offset + unit * DATA["age"], DATA["flag"]])
    assert_allclose(wald(moved), wald(fit_patients(DATA["y"], COLUMNS)), rtol=1e-6)


def test_a_separating_covariate_leaves_the_test_of_the_arm():
    y = DATA["y"][:1]
    z = wald(fit_patients(y > 2, [COLUMNS[0], DATA["age"][0], y == 5]))[0]
    assert z[0] == pytest.approx(R["separated"], rel=1e-5)
    assert np.isnan(z[2])


def test_constant_and_repeated_columns_spoil_only_themselves():
    z = wald(fit_patients(DATA["y"], [*COLUMNS, 2 * DATA["flag"], 0.1]))
    assert_allclose(z[:, :2], wald(fit_patients(DATA["y"], COLUMNS))[:, :2], rtol=1e-5)
    assert np.isnan(z[:, 2:]).all()


def test_small_tables_fail_exactly_when_the_arms_do_not_overlap():
    rng = np.random.default_rng(1)
    control, treated = rng.multinomial(4, [0.1, 0.1, 0.2, 0.6], 600), rng.multinomial(3, [0.25] * 4, 600)
    best = [(arm > 0).argmax(axis=1) for arm in (control, treated)]
    worst = [3 - (arm[:, ::-1] > 0).argmax(axis=1) for arm in (control, treated)]
    apart = (worst[0] <= best[1]) | (worst[1] <= best[0])
    z = wald(fit_tables(control, treated))[:, 0]
    assert 50 < apart.sum() < 550
    assert np.array_equal(np.isnan(z), apart)
    cells = fit_patients(np.tile(np.arange(4), 2), [np.repeat([0, 1], 4)], np.hstack([control, treated]))
    assert_allclose(wald(cells)[:, 0], z, atol=1e-4)


def test_one_score_or_one_arm_is_a_failed_fit():
    assert np.isnan(wald(fit_tables([[0, 9, 0], [3, 4, 5]], [[0, 7, 0], [0, 0, 0]]))).all()
    assert np.isnan(wald(fit_patients(np.zeros((2, 80), int), [COLUMNS[0]]))).all()


def test_a_fit_that_runs_out_of_steps_is_failed(monkeypatch):
    monkeypatch.setattr(proportional_odds, "MOST_STEPS", 2)
    assert np.isnan(wald(fit_patients(DATA["y"], COLUMNS))).all()


def test_van_elteren_matches_coin_on_within_stratum_ranks():
    counts = np.zeros((2, 4, 4, 6))  # the last stratum is empty
    np.add.at(counts, (DATA["arm"], np.arange(4)[:, None], DATA["s"], DATA["y"]), 1)
    assert_allclose(van_elteren(*counts), [each["van_elteren"] for each in R["trials"]], rtol=1e-9)
    assert van_elteren([[5, 0], [0, 3]], [[4, 0], [0, 1]]) == 0
