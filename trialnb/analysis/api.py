"""Analyse one trial's data, or fit a model to one cohort."""

import warnings
from importlib import import_module
from typing import Any

import numpy as np

from trialnb.analysis.cohort import MODELS
from trialnb.analysis.options import ANALYSES
from trialnb.analysis.results import Analysis, Frozen
from trialnb.analysis.tables import PrintableAnalysis
from trialnb.data.source import Source
from trialnb.errors import refuse_unknown
from trialnb.fields import fields_of
from trialnb.kinds import Choice


def analyse(kind: str, data: Any, **options: Any) -> Analysis:
    """Compare a treated arm with a control arm by every method that suits the outcome.

    Every method uses the same patients: those with an outcome, an arm and all the covariates. A method that
    has no answer keeps its place in `results`, with the cause as its `failure`.

    Parameters
    ----------
    kind : {"continuous", "counts", "binary", "ordinal", "longitudinal", "survival"}
        The type of outcome.
    data : path, DataFrame or bundled example
        One row a patient; for "longitudinal", one row or one column a visit.
    **options
        `outcome`, `arm` and `control` say what to compare, and `adjust` lists covariates. The rest are
        declared in `trialnb.analysis.options`, and `trialnb analyse KIND --help` lists them.

    Returns
    -------
    Analysis
        Estimates are treated against control: a difference, or a ratio of rates, risks, hazards or odds. An ordinal
        odds ratio is of a better outcome. With `margin`, each interval on its scale gains `non_inferior`.

    Raises
    ------
    InputError
        If the options or data cannot be used, no method has an answer, or none can judge the `margin`.

    Examples
    --------
    >>> seizures = tn.example("epilepsy")  # doctest: +SKIP
    >>> tn.analyse("longitudinal", seizures, family="poisson", outcome="y", arm="trt",
    ...            control="placebo", patient="subject", time="period")  # doctest: +SKIP
    """
    kind = Choice(*ANALYSES).parse("kind", kind)
    refuse_unknown(options, fields_of(ANALYSES[kind]), f"an option of the {kind} analysis")
    settings, source = ANALYSES[kind](**options), Source.of(data)

    # Imported late, as they bring pandas and statsmodels.
    from trialnb.analysis.reading import read_sample

    sample = read_sample(source, settings)
    compare = import_module(f"trialnb.analysis.{kind}").compare
    # Separation and convergence are judged by our own tests, and said in plain words.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        found = compare(sample, settings)
    found.judge()

    return PrintableAnalysis(
        kind=kind,
        source=source,
        options=settings,
        data=sample.usage,
        outcome_name=sample.outcome_name,
        arms=sample.arms,
        patients=sample.patients,
        primary=found.primary,
        results=Frozen(found.results),
        checks=Frozen(found.checks),
        subgroups=Frozen(found.subgroups),
        warnings=tuple(dict.fromkeys([*sample.usage.warnings, *sample.warnings, *found.warnings])),
        event=sample.levels[0] if sample.levels and kind != "ordinal" else None,
        flow=sample.flow,
        baseline=sample.baseline,
        **found.extras,
    )


def fit(kind: str, data: Any, **options: Any) -> Any:
    """Fit a model of one untreated cohort.

    Parameters
    ----------
    kind : {"hmm", "multilevel"}
        A hidden Markov model of monthly counts, or van den Elskamp's model of measurements in lesions.
    data : path or DataFrame
        One row a measurement; for "hmm", one row a patient will do too.
    **options
        The columns and the model's settings; `trialnb fit KIND --help` lists them.

    Returns
    -------
    HmmFit or MultilevelFit
        The estimates with their warnings. `to_dict()` gives them as `--json` does.
    """
    kind = Choice(*MODELS).parse("kind", kind)
    refuse_unknown(options, fields_of(MODELS[kind]), f"an option of the {kind} model")
    settings, source = MODELS[kind](**options), Source.of(data)
    return import_module(f"trialnb.analysis.cohort.{kind}").fit_file(source, settings)
