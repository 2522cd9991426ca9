"""Value labels, and the other things that SPSS, Stata and SAS files hold besides their cells. All made up."""

import struct

import pandas as pd
import pytest

import trialnb as tn
from tests.data.helpers import entries, refusal, scans, table, warned
from trialnb.data.raw import snapshot
from trialnb.data.source import Source

WORDS = ["No symptoms", "Not disabled", "Slight", "Moderate", "Moderately severe", "Severe", "Dead"]
# Of 10 patients an arm, 3 controls and 6 treated score 0 to 2, and one more in each has no score.
SCORES = [0, 1, 2, 3, 3, 4, 4, 5, 6, 6, 9, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 9]
ARMS = ["Placebo"] * 11 + ["Drug"] * 11
ODDS_RATIO = (6 / 4) / (3 / 7)


def labelled(labels, **columns):
    """What the reader makes of an SPSS or Stata file, without the wait for pyreadstat."""
    return Source.from_bytes("trial.sav", snapshot(pd.DataFrame(columns), labels))


def coded(names, first=0, unknown="Unknown"):
    labels = {first + i: name for i, name in enumerate(names)} | {first + 9: unknown}
    return labelled({"mrs": labels}, arm=ARMS, mrs=[first + score for score in SCORES])


def written(names, unknown):
    return pd.DataFrame({"arm": ARMS, "mrs": [names[s] if s < 9 else unknown for s in SCORES]})


def dichotomy(data, **options):
    found = tn.analyse(
        "ordinal", data, outcome="mrs", control="Placebo", methods="fixed-dichotomy", **options
    )
    assert found.patients == (10, 10)
    return found


NUMBERS = list("0123456")
NUMBERED = [f"{i} - {word}" for i, word in enumerate(WORDS)]
SCALES = [
    (coded(NUMBERS, 1), {"good": 2}),
    (coded(NUMBERS, 1), {}),
    (coded(NUMBERS, 1, "7"), {"good": 2, "missing": "mrs=7"}),
    (coded(NUMBERS, 1, "Moved away"), {"good": 2, "missing": "mrs=10"}),
    (coded([*NUMBERS[:6], "Dead"], 1), {"good": 2}),
    (coded([f"mRS {i}" for i in range(7)], 1, "Lost to follow-up"), {"good": 2}),
    (coded(NUMBERED, 1, "Not assessed"), {"good": 2}),
    (coded(NUMBERED, 1), {"good": "slight"}),
    (coded(NUMBERED, 1), {"good": 2, "levels": NUMBERS}),
    (coded(WORDS), {"good": 2}),
    (coded(WORDS), {}),
    (coded(WORDS, 1, "Missing"), {"good": "Slight"}),
    (coded(WORDS, 1, "Alive, score not known"), {"good": "Slight", "levels": WORDS}),
    (written(NUMBERED, "9 - Moved away"), {"good": 2, "missing": "mrs=9"}),
    (written(NUMBERED, "9 - Moved, no address"), {"good": 2, "missing": "Moved, no address"}),
    (written(NUMBERED, "9 = Unknown"), {"good": 2}),
    (written(NUMBERED, "Unknown"), {"good": 2}),
    (written([f"{i} {word}" for i, word in enumerate(WORDS)], "9 Unknown"), {"good": 2}),
    (written([f"{word} ({i})" for i, word in enumerate(WORDS)], ""), {"good": 2}),
    (written([*NUMBERS[:6], "6 (dead)"], "9 (lost)"), {"good": 2}),
    (
        written(WORDS, "Unknown").astype({"mrs": pd.CategoricalDtype([*WORDS, "Unknown"], True)}),
        {"good": "Slight"},
    ),
]


@pytest.mark.parametrize(("data", "options"), SCALES)
def test_a_scale_is_read_as_its_user_sees_it(data, options):
    assert dichotomy(data, **options).results["fixed-dichotomy"].estimate == pytest.approx(ODDS_RATIO)


@pytest.mark.parametrize(("data", "options"), SCALES)
def test_a_pilot_s_scale_is_read_in_the_same_way(data, options):
    shared = {"odds_ratio": 2, "analysis": "fixed-dichotomy"}
    stated = tn.Ordinal(p_control=[0.1, 0.1, 0.1, 0.2, 0.2, 0.1, 0.2], good=2, **shared)
    read = tn.Ordinal(pilot=data, outcome="mrs", control="Placebo", **shared, **options)
    assert read.size().n_total == stated.size().n_total


def test_the_result_says_how_a_labelled_column_was_read():
    usage = dichotomy(coded(NUMBERS, 1)).usage
    assert "“mrs” was read by its value labels, not by its stored codes: “1” as “0”" in usage.sentence()
    assert "“Unknown” in 2 cells, read as missing" in warned(usage)
    assert "with the stored codes for order and size" in dichotomy(coded(WORDS)).usage.sentence()


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        (coded(WORDS, 1), {"good": 2}, "could be a Rankin score or a stored code"),
        (coded(NUMBERS, 1), {"missing": "mrs=7"}, "only the stored code of the label “6”"),
        (
            coded([*NUMBERS[:6], "Dead"], 1, "7"),
            {"missing": "mrs=7"},
            "also the stored code of the label “Dead”",
        ),
    ],
)
def test_a_word_that_could_mean_either_is_refused(data, options, said):
    assert said in refusal(dichotomy, data, **options)


def test_a_numbered_label_far_from_the_scale_draws_a_warning():
    found = tn.analyse("ordinal", written(NUMBERED, "9 - Moved away"), control="Placebo")
    assert "has 9 in 2 cells, which looks like a code" in warned(found.usage)


def test_a_pilot_s_rankin_codes_do_not_pass_for_scores():
    assert "“Slight”" in refusal(lambda: tn.Ordinal(pilot=coded(WORDS, 1), good=2, odds_ratio=2).size())


@pytest.mark.parametrize("options", [{}, {"event": "yes"}, {"event": 1}, {"control": 2}, {"where": "sex=1"}])
def test_yes_is_the_event_whatever_its_code(options):
    labels = {"good": {1: "Yes", 2: "No", 9: "Don't know"}, "arm": {1: "Drug", 2: "Placebo"}, "sex": {1: "F"}}
    good = [1 if score < 3 else 2 if score < 9 else 9 for score in SCORES]
    data = labelled(labels, arm=[2] * 11 + [1] * 11, good=good, sex=[1] * 22)
    found = tn.analyse("binary", data, outcome="good", **{"control": "Placebo"} | options)
    assert found.results["logistic"].estimate == pytest.approx(ODDS_RATIO)
    assert "not amounts" in refusal(tn.analyse, "continuous", data, outcome="good", control="Placebo")


def test_unknown_is_missing_among_numbers_but_one_more_category_among_words():
    labels = {"age": {999: "Not recorded"}, "cause": {1: "Embolic", 2: "Lacunar", 3: "Unknown"}}
    read = table(labelled(labels, age=[60, 999, 70], cause=[1, 2, 3]).content)
    assert pd.isna(read.numbers("age")).tolist() == [False, True, False]
    assert read.labels("cause")[1] == ("Embolic", "Lacunar", "Unknown")


@pytest.mark.parametrize(
    ("labels", "times"),
    [(["Baseline", "Month 6", "2 years"], [0, 6, 24]), (["First", "Second", "Last"], [1, 2, 3])],
)
def test_labelled_visits_keep_their_times(labels, times):
    data = labelled({"visit": dict(enumerate(labels, 1))}, patient=[1] * 3, visit=[1, 2, 3], count=[5, 6, 7])
    assert entries(scans(data.content)) == list(zip([0] * 3, times, [5, 6, 7], strict=True))


@pytest.fixture
def saved(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")

    def save(package, columns, **options):
        getattr(pyreadstat, f"write_{package}")(pd.DataFrame(columns), str(tmp_path / "file"), **options)
        return (tmp_path / "file").read_bytes()

    return save


def test_stata_s_labels_are_read(saved):
    content = saved("dta", {"mrs": [1, 3, 7]}, variable_value_labels={"mrs": dict(enumerate(NUMBERS, 1))})
    assert table(content).numbers("mrs").tolist() == [0, 2, 6]


def test_spss_s_weight_by_counts_patients(saved):
    columns = {
        "arm": ["The placebo arm", "The drug arm"] * 2,
        "mrs": [0, 0, 1, 1],
        "how_many_there": [1, 2, 3, 4],
    }
    content = bytearray(
        saved("sav", columns, column_labels=["Arm", "Score", ""], missing_ranges={"mrs": [9]})
    )
    # The long text takes two records of the dictionary, so the third variable has the fourth.
    struct.pack_into("<i", content, 76, 4)
    assert table(bytes(content)).numbers("mrs").tolist() == [0] * 3 + [1] * 7
    assert table(bytes(content), count="none").n_rows == 4


def test_a_date_out_of_range_stops_only_those_who_use_its_column(saved):
    columns = {"mrs": [1, 2], "born": [1.3e10, 6e11], "seen": [1.39e10, 1.39e10 + 86400]}
    read = table(saved("sav", columns, variable_format={"born": "DATE11", "seen": "DATE11"}))
    assert read.numbers("mrs").tolist() == [1, 2]
    assert read.times("seen")[1] - read.times("seen")[0] == 1
    assert "out of range" in refusal(read.times, "born")


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_s_data_sets_are_kept_apart(saved, version):
    first = saved("xport", {"VOLUME": [1.5, 2.5]}, table_name="MRI", file_format_version=version)
    second = saved("xport", {"SITE": ["Zxrich"]}, table_name="SITES", file_format_version=version)
    both = first + second[240:].replace(b"Zxrich", "Zürich".encode("cp1252"))
    assert "“MRI” and “SITES”. Choose one with `sheet`" in refusal(table, both)
    assert table(both, sheet="mri").numbers("VOLUME").tolist() == [1.5, 2.5]
    assert table(both, sheet=2).labels("SITE")[1] == ("Zürich",)


@pytest.mark.parametrize("header", ["nihss, day 1", "nihss,day1"])
def test_a_comma_in_a_header_hides_no_warning(header):
    read = table(pd.DataFrame({header: ["1", "2", "9 - Unknown", "3"], "age": [60, 70, 65, 80]}))
    assert "“9 - Unknown” in 1 cell, read as missing" in warned(read.usage({"adjust": [header, "age"]}))


@pytest.mark.parametrize("comma", [", ", ","])
def test_a_comma_in_the_visits_headers_hides_no_warning(comma):
    visits = {
        f"sdmt{comma}month {m}": [str(50 - m * i / 9 + i * i % 5) for i in range(8)] for m in (0, 6, 12)
    }
    visits[f"sdmt{comma}month 12"][3] = "999 - Unknown"
    pilot = tn.Repeated(pilot=pd.DataFrame(visits), outcome=",".join(visits)).pilot_data
    assert "“999 - Unknown” in 1 cell, read as missing" in warned(pilot.usage)
