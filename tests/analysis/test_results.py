import dataclasses
import pickle

import numpy as np
import pytest

import trialnb as tn
from trialnb.analysis import tables
from trialnb.analysis.results import Estimate
from trialnb.fields import stated


def test_a_result_is_immutable_and_keeps_what_made_it(run, trial):
    found = run("ordinal", trial, adjust="age", prognosis="severity", good=1, subgroup="site")
    assert tn.analyse(found.kind, found.source, **stated(found.options)) == found
    assert pickle.loads(pickle.dumps(found)) == found
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.primary = "wilcoxon"
    with pytest.raises(TypeError):
        found.results["wilcoxon"] = None


def test_the_json_has_the_promised_keys(run, trial):
    found = run("ordinal", trial, adjust="age").to_dict()
    assert {"n_used", "n_dropped", "warnings", "results"} <= set(found)
    for each in found["results"].values():
        assert {"estimate", "ci_low", "ci_high", "p_value", "scale", "adjusted_for"} <= set(each)
    assert found["results"]["wilcoxon"]["estimate"] is None


def test_a_visit_is_a_field_of_its_estimate_and_adds_no_key_to_the_json(run, visits):
    found = run("longitudinal", visits, methods="mmrm").results["mmrm"]
    assert found.qualifier == "at “month” 6"
    assert found.to_dict()["description"] == "Mixed model for repeated measures, at “month” 6"
    assert "qualifier" not in found.to_dict()


def test_the_first_method_named_is_the_primary_one(run, trial):
    found = run("counts", trial, methods="wilcoxon,poisson")
    assert (found.primary, list(found.results)) == ("wilcoxon", ["wilcoxon", "poisson"])


def test_the_bootstrap_depends_on_its_seed_and_not_on_the_workers(run, trial):
    one, two, other = (
        run("continuous", trial, methods="bootstrap", trials=2500, **each).results["bootstrap"]
        for each in ({}, {"workers": 2}, {"seed": 2})
    )
    assert one == two
    assert one.ci_low != other.ci_low


def test_a_transformed_outcome_is_summarised_under_its_own_name(run, trial):
    rows = {row.name: row.control for row in run("continuous", trial, transform="log", methods="t").outcome}
    values = trial.volume[trial.arm == "placebo"]
    assert rows["volume, mean (SD)"].startswith(f"{values.mean():.3g} ")
    assert rows["ln(volume), mean (SD)"].startswith(f"{np.log(values).mean():.3g} ")


def test_baseline_rows_count_patients_and_not_visits(run, visits):
    rows = {row.name: row.treated for row in run("longitudinal", visits, baseline="site").baseline}
    east = visits[(visits.arm == "active") & (visits.site == "east")].patient.nunique()
    assert rows["site: east"] == f"{east} ({east / 30:.1%})"


def test_long_and_wide_files_agree_and_events_may_be_words(run, visits):
    words = visits.assign(binomial=np.where(visits.binomial, "active scan", "quiet"))
    wide = (
        words.pivot(index=["patient", "arm"], columns="month", values="binomial")
        .add_prefix("m")
        .reset_index()
    )
    found = run("longitudinal", wide, family="binomial", outcome="m0,m2,m4,m6", event="active scan")
    for name, each in run("longitudinal", visits, family="binomial").results.items():
        assert found.results[name].estimate == pytest.approx(each.estimate)
    assert found.to_dict()["event"] == "active scan"


def test_patients_who_differ_in_slope_are_noticed(run, visits):
    slopes = np.random.default_rng(1).normal(0, 2, 61)[visits.patient]
    varied = visits.assign(gaussian=visits.gaussian + slopes * (visits.month - 3))
    assert run("longitudinal", visits, slope=True).checks["common-slope"].holds
    assert not run("longitudinal", varied, slope=True).checks["common-slope"].holds


@pytest.mark.parametrize(
    ("values", "scale", "text"),
    [
        ((1.2719, 1.1017, 1.4685), "odds ratio", ("1.27", "1.10 to 1.47")),
        ((1.2, 1.003, 1.44), "odds ratio", ("1.200", "1.003 to 1.440")),
        ((0.9981, 0.9972, 0.999), "rate ratio per unit of time", ("0.9981", "0.9972 to 0.9990")),
        ((None, 2.1, None), "odds ratio", ("∞", "2.10 to ∞")),
        ((-1.234, -12.56, 10.09), "difference", ("−1.2", "−12.6 to 10.1")),
        ((1000.2, 1000.05, 1000.35), "difference", ("1,000.20", "1,000.05 to 1,000.35")),
        ((1.125, 0.625, 2.025), "odds ratio", ("1.13", "0.63 to 2.03")),
        ((None, None, None), None, ("–", "–")),
    ],
)
def test_digits_show_an_intervals_width_and_side(values, scale, text):
    assert tables.figures(Estimate("", *values, 0.5, scale)) == text
