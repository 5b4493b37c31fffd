"""The stored form of the cases where orders cost or are limited."""

import hashlib
import json

import pandas as pd
import pytest

from invlib.study.results import ORDER_KEYS, OrderResults

GAPS = pd.DataFrame({"gap": [1.0, 52.0], "gap_se": [0.125, 3.0]}, index=["Lookahead", "M"])


def write(folder, tables, more=None):
    for name, text in OrderResults.from_tables(tables, 20, 3, more).files().items():
        (folder / name).write_bytes(text.encode())
    return folder


def test_it_comes_back_as_it_was_stored(tmp_path):
    loaded = OrderResults.load(write(tmp_path, {("base", 4, "base-cost"): GAPS}))
    assert (loaded.runs, loaded.seed) == (20, 3)
    assert list(loaded.table) == [*ORDER_KEYS, "gap", "gap_se"]
    assert loaded.table.to_numpy().tolist() == [
        ["base", 4, "base-cost", "Lookahead", 1.0, 0.125],
        ["base", 4, "base-cost", "M", 52.0, 3.0],
    ]
    assert loaded.table["gap"].dtype == float


def test_further_rows_are_kept_apart(tmp_path):
    write(tmp_path, {("base", 4, "base-cost"): GAPS}, {("base", 0, "hard"): GAPS[:1]})
    loaded = OrderResults.load(tmp_path)
    assert set(loaded.table["case"]) == {"base-cost"}
    assert loaded.more.to_numpy().tolist() == [["base", 0, "hard", "Lookahead", 1.0, 0.125]]


def test_a_folder_of_the_second_release_opens(tmp_path):
    text = b"scenario,lead_time,case,policy,gap,gap_se\nbase,0,cost_base_L0,M,75.26272,0.920618\n"
    digests = {"orders.csv": hashlib.sha256(text).hexdigest()}
    manifest = {"format": 1, "runs": 50, "seed": 0, "sha256": digests}
    (tmp_path / "orders.csv").write_bytes(text)
    (tmp_path / "orders.json").write_text(json.dumps(manifest))
    loaded = OrderResults.load(tmp_path)
    assert loaded.table["gap"].tolist() == [75.26272]
    assert loaded.more.empty


def test_a_study_without_cases_has_no_rows(tmp_path):
    assert OrderResults.load(write(tmp_path, {})).table.empty


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("orders.csv", "edited", "orders.csv has changed"),
        ("orders.csv", None, "orders.csv is missing"),
        ("orders-more.csv", "edited", "orders-more.csv has changed"),
        ("orders-more.csv", None, "orders-more.csv is missing"),
        ("orders.json", None, "has no orders.json"),
        ("orders.json", '{"format": 2}', "have format 2"),
    ],
)
def test_damage_is_named(tmp_path, name, content, message):
    path = write(tmp_path, {("base", 0, "base-cost"): GAPS}) / name
    path.unlink()
    if content:
        path.write_text(content)
    with pytest.raises(ValueError, match=message):
        OrderResults.load(tmp_path)


def test_any_other_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="must be a folder that `invlib study` wrote"):
        OrderResults.load(tmp_path)
