"""With no effect, tests that are not a library's own reject about 5% of simulated trials."""

import numpy as np
import pytest
from scipy import stats

from trialnb.analysis.findings import wald
from trialnb.analysis.models import Covariate, Terms, cumulative, glm
from trialnb.analysis.models.repeated import gee, linear_mixed
from trialnb.analysis.ordinal import blinded_bands
from trialnb.analysis.ranks import van_elteren


def p_value(fit):
    return wald("", fit, "difference", 0.05).p_value


def rejections(p_values):
    """How many are significant, and the 99.9% range of that number if the true rate is 5%."""
    return np.sum(np.less(p_values, 0.05)), *stats.binom.interval(0.999, len(p_values), 0.05)


def test_the_ordinal_methods():
    rng, treated, found = np.random.default_rng(1), np.arange(300) % 2 == 1, []
    for _ in range(300):
        risk = rng.normal(size=300)
        scores = np.digitize(1.2 * risk + rng.logistic(size=300), [-2, -1, 0, 1, 2])
        factors = [Covariate("risk", risk[:, None])]
        terms, good = Terms.of(treated, factors), blinded_bands(scores, factors, 2, 20)[0].good
        found.append(
            [
                p_value(glm.logistic(good * 1.0, terms)),
                cumulative.proportionality(scores, treated, terms)[2],
                van_elteren(scores, treated, np.digitize(risk, [-0.5, 0.5]), ()).p_value,
            ]
        )
    for each in np.transpose(found):
        count, fewest, most = rejections(each)
        assert fewest <= count <= most


def test_repeated_measurements_of_ten_patients():
    rng, patient, found = np.random.default_rng(2), np.repeat(np.arange(10), 4), []
    terms = Terms.of(patient % 2, [Covariate("visit", np.tile(np.arange(4.0), 10)[:, None])])
    for _ in range(400):
        values = rng.normal(size=10)[patient] + rng.normal(size=40)
        fits = (
            linear_mixed(values, terms, patient),
            gee(values, terms, patient, "gaussian", 0 * values, few=True),
        )
        # With balanced visits, uncorrected robust errors come to a Z test of the patients' means.
        arms = values.reshape(5, 2, 4).mean(axis=2)
        z = np.diff(arms.mean(axis=0))[0] / np.sqrt(arms.var(axis=0).sum() / 5)
        found.append([*map(p_value, fits), 2 * stats.norm.sf(abs(z))])
    assert found[-1][2] == pytest.approx(
        p_value(gee(values, terms, patient, "gaussian", 0 * values, few=False))
    )
    mixed, corrected, uncorrected = map(rejections, np.transpose(found))
    assert mixed[1] <= mixed[0] <= mixed[2]
    assert corrected[1] <= corrected[0] <= corrected[2]
    assert uncorrected[0] > uncorrected[2]  # the fault that the correction is for
