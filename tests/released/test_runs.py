"""Run folders and a study folder that the first release wrote, against today's hscopt."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from released import surface

import hscopt
from hscopt.reporting import storage

each_run = pytest.mark.parametrize("name", surface.RUNS)

# The results of the runs that use the study folder, as paths into their JSON. "*" is every key or item.
FIGURES = {
    "compare": ["plans/*/objective", "plans/*/npv_rents", "plans/*/npv_conservation", "msy"],
    "scenarios": ["scenarios/*/npv_total"],
    "production-fit": ["msy", "k", "b1_over_k", "objective"],
    "recapture": ["models/*/abundance", "lower", "upper"],
    "calibrate": ["estimates/*"],
}


def folder(name):
    return surface.HERE / "runs" / name


def stored(name):
    return json.loads((folder(name) / "run.json").read_text(encoding="utf-8"))


@cache
def today(name):
    return surface.run(surface.RUNS[name])


def keys(document, path=""):
    """The path of every key, with the type of what it holds. The items of a list are pooled."""
    if isinstance(document, dict):
        inner = (keys(value, f"{path}/{key}") for key, value in document.items())
        return {f"{path}: object"}.union(*inner)
    if isinstance(document, list):
        return {f"{path}: list"}.union(*(keys(item, f"{path}/*") for item in document))
    kinds = {bool: "truth", int: "number", float: "number", str: "text"}
    return {path} if document is None else {path, f"{path}: {kinds[type(document)]}"}


def picked(old, new, steps):
    """Pairs of the old and the new value at a path."""
    if not steps:
        return [(old, new)]
    step, *rest = steps
    places = [step] if step != "*" else old if isinstance(old, dict) else range(len(old))
    return [pair for place in places for pair in picked(old[place], new[place], rest)]


def was_null(key, now):
    """Whether a key that held null now holds an object or a list."""
    return f"{key}: object" in now or f"{key}: list" in now


@each_run
def test_commands_keep_their_json_keys_and_table_columns(name):
    old, (document, result) = stored(name), today(name)
    now = keys(document)
    assert sorted(key for key in keys(old["data"]) - now if not was_null(key, now)) == []
    assert [table for table in old["tables"] if table not in result.tables] == []
    for table in old["tables"]:
        columns = pd.read_csv(folder(name) / f"{table}.csv", nrows=0).columns
        assert [column for column in columns if column not in map(str, result.tables[table])] == [], table


@pytest.mark.parametrize("name", FIGURES)
def test_the_study_folder_solves_to_the_same_numbers(name):
    for path in FIGURES[name]:
        pairs = picked(stored(name)["data"], today(name)[0], path.split("/"))
        assert any(old for old, _ in pairs), path
        for old, new in pairs:
            assert new == (old if old is None else pytest.approx(old, rel=1e-4, abs=1e-6)), path


@each_run
def test_a_stored_run_loads_whole(name):
    old, result = stored(name), hscopt.load(folder(name))
    assert result.ok
    assert {key: result.data[key] for key in old["data"]} == old["data"]
    inputs = json.loads(json.dumps(result.inputs), parse_constant=lambda _: None)  # stored as null
    assert {key: inputs[key] for key in old["inputs"]} == old["inputs"]
    for table, entry in old["tables"].items():
        written = pd.read_csv(folder(name) / f"{table}.csv")
        loaded = result.tables[table].rename(columns=str)
        assert len(loaded) == entry["rows"]
        assert set(written) <= set(loaded)
        for column in written.select_dtypes("float").dropna(axis=1, how="all"):
            values = loaded[column].astype(float)
            np.testing.assert_allclose(values, written[column], rtol=1e-11, err_msg=f"{table}: {column}")


@each_run
def test_a_stored_run_is_reported_and_saved_again(name, tmp_path, monkeypatch):
    # The figures are made, but not rendered: that takes ten times as long, and reads nothing stored.
    monkeypatch.setattr(storage, "every_format", lambda _: dict.fromkeys(("png", "svg", "pdf"), b""))
    result = hscopt.load(folder(name))
    again = hscopt.load(result.save(tmp_path))
    assert (again.data, again.inputs, repr(again)) == (result.data, result.inputs, repr(result))
    assert all(table.equals(again.tables[key]) for key, table in result.tables.items())
    assert json.loads((tmp_path / "run.json").read_bytes())["sources"] == stored(name)["sources"]
    assert [file for file in stored(name)["files"] if not (tmp_path / file).is_file()] == []
