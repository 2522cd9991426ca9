import hashlib

import pandas as pd
import pytest

import trialnb as tn
from tests.data.helpers import refusal, saved, table
from trialnb.data.examples import EXAMPLES, example, is_simulated
from trialnb.data.reading import read_table
from trialnb.data.source import Source


def test_a_source_holds_no_folder_and_ignores_later_changes(tmp_path):
    path = tmp_path / "pilot.csv"
    path.write_bytes(b"id,count\n1,2\n")
    source = Source.of(path)
    path.write_bytes(b"id,count\n1,3\n")
    assert read_table(source).counts("count").tolist() == [2]
    assert read_table(Source.of(path)).counts("count").tolist() == [3]
    usage = read_table(source).usage({})
    assert (usage.name, usage.sha256) == ("pilot.csv", hashlib.sha256(b"id,count\n1,2\n").hexdigest())
    assert Source.from_bytes(r"C:\Users\me\..\pilot.csv", b"").name == "pilot.csv"


def test_what_is_not_a_file_is_refused(tmp_path):
    assert "does not exist" in refusal(Source.of, tmp_path / "absent.csv")
    assert "is a folder" in refusal(Source.of, tmp_path)
    assert "DataFrame" in refusal(Source.of, [1, 2])


def test_a_frame_survives_saving(tmp_path):
    frame = pd.DataFrame({"id": ["007", "7"], "value": [0.1 + 0.2, None]})
    again = read_table(Source.of(saved(Source.of(frame), tmp_path)))
    assert again.identifiers("id")[1] == ("7", "007")
    assert again.numbers("value")[0] == 0.1 + 0.2


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_keeps_its_name_and_label(name, tmp_path):
    frame, simulated = tn.example(name), name.startswith("simulated-")
    assert simulated == EXAMPLES[name].credit.endswith("no real patients")
    assert is_simulated(Source.from_bytes("renamed.csv", example(name).content)) == simulated
    cut = Source.of(frame[frame.index < 20])
    for source in (Source.of(frame), cut, Source.of(saved(cut, tmp_path))):
        usage = read_table(source).usage({})
        assert (usage.name, usage.simulated) == (name, simulated)
        assert ("simulated data" in usage.sentence()) == simulated


@pytest.mark.parametrize(
    "text", ["<script>alert(1)</script>", "$x$ {y} `z`", "=SUM(A1)", 'say "no", twice', "{0}%s"]
)
def test_headers_and_labels_stay_literal(text):
    found = table(pd.DataFrame({"id": [1, 2], text: [text, "other"]}).to_csv(index=False))
    assert found.columns == ("id", text)
    assert text in found.labels(text)[1]


def test_epilepsy_totals_are_the_sums_of_the_trial():
    visits, totals = tn.example("epilepsy"), tn.example("epilepsy-totals").set_index("subject")
    assert totals.seizures.equals(visits.groupby("subject").y.sum())
    assert (totals.halved == "yes").equals(totals.seizures <= totals.base / 2)
