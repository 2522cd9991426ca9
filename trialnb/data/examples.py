"""The data sets that come with the package."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from trialnb.data.source import Source, example_in
from trialnb.errors import refuse_unknown


@dataclass(frozen=True)
class Example:
    """What a bundled file holds, and whose it is. Names of simulated ones begin with "simulated-"."""

    description: str
    credit: str


EXAMPLES: dict[str, Example] = {
    "epilepsy": Example(
        "Seizure counts of 59 patients in four two-week periods, on placebo or progabide",
        "Thall & Vail, Biometrics 1990;46:657; exported from the R package MASS",
    ),
    "simulated-mtr": Example(
        "Simulated MTR of 349 new lesions in 32 untreated patients at 5 centres, by month from each onset",
        "Simulated from the model in Table 3 of van den Elskamp et al., Mult Scler 2010; no real patients",
    ),
    "epilepsy-totals": Example(
        "The same trial with a row a patient: seizures in eight weeks, and whether they halved from baseline",
        "Summed from the example epilepsy (Thall & Vail, Biometrics 1990;46:657)",
    ),
    "simulated-lesions": Example(
        "Simulated new lesions of 65 untreated patients on 9 monthly scans",
        "Simulated to resemble the cohort that Sormani et al. describe, JNNP 1999;66:465; no real patients",
    ),
    "simulated-stroke": Example(
        "A simulated stroke trial of 1,400 patients: arm, age, NIHSS and other predictors, and the mRS",
        "Simulated with invented predictors, and an odds ratio of 1.35 given those; no real patients",
    ),
    "simulated-fazekas": Example(
        "Simulated Fazekas scores (0 to 6) of 190 untreated patients, at baseline and a year later",
        "Simulated from the baseline scores in Table 1 of Chappell et al. 2017 and assumed changes; no real patients",
    ),
    "simulated-monthly-mri": Example(
        "Simulated monthly lesion counts of 60 untreated patients over a year, with some scans missed",
        "Simulated from a hidden Markov model with chosen parameters; no real patients",
    ),
    "simulated-recurrence": Example(
        "A simulated prevention trial of 900 patients: arm, age, years of follow-up, and whether a stroke recurred",
        "Simulated with a hazard of 0.09 a year at age 68, and a hazard ratio of 0.7; no real patients",
    ),
    "simulated-atrophy": Example(
        "A simulated trial of 160 patients: brain volume (% of intracranial) every six months for two years",
        "Simulated with a loss of 0.5 a year on placebo and 0.3 on treatment, and SDs of 2 for intercepts, 0.35 for "
        "slopes and 0.3 for errors; no real patients",
    ),
    "simulated-relapses": Example(
        "Simulated relapses of 160 untreated patients, followed for up to two years",
        "Simulated with a rate of 0.4 a year and a dispersion of 0.8; no real patients",
    ),
}


def example(name: str) -> Source:
    """A bundled data set, to give wherever a file is accepted."""
    refuse_unknown([name], EXAMPLES, "a bundled example")
    return Source(f"{name}.csv", (files("trialnb.data") / "bundled" / f"{name}.csv").read_bytes())


def is_simulated(source: Source) -> bool:
    """Whether this is a bundled simulated example, under whatever name, or a frame made from one."""
    return example_in(source.content).startswith("simulated-") or source.sha256 in _simulated_checksums()


@cache
def _simulated_checksums() -> frozenset[str]:
    return frozenset(example(name).sha256 for name in EXAMPLES if name.startswith("simulated-"))
