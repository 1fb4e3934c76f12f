import errno
import io
import json
import math
import os
import pickle
import random
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import sample_study
from pandas.testing import assert_frame_equal
from sample_study import NAMES, record

import hscopt
from hscopt import InputError, Result
from hscopt.reporting import spreadsheets, storage, workbook

STORED = sample_study.HERE / "format-1"


@pytest.fixture(autouse=True)
def sample_view(monkeypatch):
    sample_study.install(monkeypatch)


@pytest.fixture
def saved(tmp_path):
    return Result(record()).save(tmp_path / "étude 1")


def contents(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def edit_manifest(folder, **changes):
    path = folder / "run.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_load_gives_back_the_whole_record(tmp_path):
    original = record(failure="2 points failed")
    loaded = storage.read(Result(original).save(tmp_path))
    assert_frame_equal(loaded.tables["summary"], original.tables["summary"], check_exact=True)
    assert math.isnan(loaded.data.pop("gap")) and math.isnan(original.data.pop("gap"))
    for field in ("kind", "data", "inputs", "sources", "files", "failure"):
        assert getattr(loaded, field) == getattr(original, field)


def test_a_folder_stored_in_format_1_still_loads_and_saves(tmp_path):
    result = hscopt.load(STORED)
    assert result.summary["name"].tolist() == NAMES
    assert result.summary["value"][2] == 0.1 + 0.2
    assert result.inputs["parameters"] == {"rho": 0.05, "cap": math.inf}
    assert hscopt.load(result.save(tmp_path) / "run.json").data == result.data


def test_every_type_of_column_keeps_its_values_and_dtype():
    frame = pd.DataFrame(
        {
            "float": [np.inf, np.nan, 5e-324],
            "single": np.array([0.1, 2, 3], dtype="float32"),
            "big": [2**62 + 1, 0, -1],
            "nullable": pd.array([1, None, 3], dtype="Int64"),
            "maybe": pd.array([True, None, False], dtype="boolean"),
            "optional": ["", None, "nan"],
            "mixed": [1, "1", "=A1"],
            "lists": [[[0, 1.5]], [], None],
            "nothing": [None, None, None],
            "category": pd.Categorical(["b", None, "a"], ["b", "a", "c"], ordered=True),
            "day": pd.to_datetime(["2003-05-01", None, "2004-01-01"]),
            "=header": [True, False, True],
        }
    )
    for table in (frame, frame.iloc[:0], frame[["float"]], pd.DataFrame()):
        text, schemas = spreadsheets.to_csv(table)
        assert_frame_equal(
            spreadsheets.from_csv(text, json.loads(json.dumps(schemas))), table, check_exact=True
        )


def test_random_text_survives_the_folder(tmp_path):
    draw = random.Random(1)
    texts = ["".join(draw.choices("=+-@'\",\r\n\t 01.eNA[]é\\", k=draw.randrange(5))) for _ in range(600)]
    frame = pd.DataFrame({"text": texts, "optional": [None, *texts[1:]], "mixed": [1.5, *texts[1:]]})
    original = record()
    original.tables["random"] = frame
    assert_frame_equal(hscopt.load(Result(original).save(tmp_path)).random, frame)


def test_a_formula_stays_text_in_csv_and_excel(saved):
    assert pd.read_csv(saved / "summary.csv")["name"][0] == "'=1+1"
    sheet = openpyxl.load_workbook(saved / "tables.xlsx")["summary"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in NAMES]
    assert [cell.value for cell in sheet[2]][1:] == [1234567.891, 1, True]


def test_every_kind_of_value_reaches_its_cell_of_the_workbook():
    pairs = [
        (np.float32(0.5), 0.5),
        (-1.25e-300, -1.25e-300),
        (np.int64(7), 7),
        (np.False_, False),
        (math.inf, "inf"),
        (math.nan, None),
        (pd.NA, None),
        (pd.Timestamp("2003-05-01"), "2003-05-01T00:00:00"),
        ([[0, 1.5], "é"], '[[0, 1.5], "é"]'),
        (" <a> & </sheetData>\r\n", " <a> & </sheetData>\r\n"),
        ("a\x00b\udcffc\uffff", "a b c "),
        ("#N/A", "#N/A"),
        ("x" * 40_000, "x" * 32_767),
    ]
    given, expected = map(list, zip(*pairs, strict=True))
    tables = {
        "kinds": pd.DataFrame({"=a": pd.Series(given, dtype=object), "</sheetData>": 1}),
        "empty": pd.DataFrame(),
        "long": pd.DataFrame(np.arange(4500).reshape(-1, 1) / 4),
        "wide": pd.DataFrame([range(30)]),
    }
    book = openpyxl.load_workbook(io.BytesIO(workbook.to_workbook(tables)))
    assert list(book["kinds"].values) == [("=a", "</sheetData>"), *((value, 1) for value in expected)]
    assert {cell.data_type for cell in book["kinds"]["A"]} == {"s", "n", "b"}
    assert list(book["long"].values)[1:] == [(count / 4,) for count in range(4500)]
    assert list(book["wide"].values)[1] == tuple(range(30))
    assert book.sheetnames == list(tables) and book["long"].freeze_panes == "A2"


def test_the_manifest_is_strict_json_that_lists_the_files_and_no_path_of_the_machine(saved):
    text = (saved / "run.json").read_text()
    manifest = json.loads(text, parse_constant=pytest.fail)
    assert manifest["format_version"] == 1
    assert manifest["versions"]["pandas"] == pd.__version__
    assert manifest["files"] == sorted(os.listdir(saved))
    assert saved.parent.name not in text


def test_saving_again_replaces_its_own_files_and_no_others(saved):
    (saved / "notes.txt").write_text("mine")
    (saved / ".progress").mkdir()
    (saved / ".progress" / "journal").write_text("3 points")
    Result(record(files={}, failure="later")).save(saved)
    assert hscopt.load(saved).failure == "later"
    assert not (saved / "scenario.toml").exists()
    assert (saved / "notes.txt").read_text() == "mine"
    assert (saved / ".progress" / "journal").read_text() == "3 points"


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "run.json"])
def test_a_file_of_the_users_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        Result(record()).save(tmp_path)
    assert contents(tmp_path) == {Path(name): b'{"mine": 1}'}


def test_a_manifest_cannot_claim_files_outside_its_folder(saved):
    outside = saved.parent / "thesis.tex"
    outside.write_text("mine")
    (saved / "link").symlink_to(saved.parent)
    claimed = [*os.listdir(saved), "../thesis.tex", str(outside), "link/thesis.tex"]
    edit_manifest(saved, files=claimed)
    Result(record()).save(saved)
    assert outside.read_text() == "mine"


@pytest.mark.parametrize("step", [0, 1, 5, 12, 16])
def test_an_interrupted_save_leaves_the_earlier_run_as_it_was(saved, monkeypatch, step):
    before, replace, calls = contents(saved), os.replace, iter(range(1000))

    def interrupted(source, target):
        if next(calls) == step:
            raise KeyboardInterrupt
        replace(source, target)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        Result(record(failure="later")).save(saved)
    assert contents(saved) == before


def test_a_save_killed_midway_is_refused_by_load_and_mended_by_the_next(saved, monkeypatch):
    killed, replace = saved.parent / "killed", os.replace

    def snapshot(source, target):
        replace(source, target)
        if target == saved / "summary.csv":
            shutil.copytree(saved, killed)

    monkeypatch.setattr(os, "replace", snapshot)
    Result(record()).save(saved)
    with pytest.raises(InputError, match="stopped while"):
        hscopt.load(killed)
    assert hscopt.load(Result(record()).save(killed)).objective == 2.5


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        Result(record()).save(tmp_path / "a" / "b")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: shutil.rmtree(folder), "no such folder"),
        (lambda folder: (folder / "run.json").unlink(), "no run.json"),
        (lambda folder: (folder / "run.json").write_text('{"format": "hs'), "damaged"),
        (lambda folder: (folder / "summary.csv").unlink(), "summary.csv: missing"),
        (lambda folder: (folder / "summary.csv").write_text("name\n1\n"), "summary.csv: changed"),
        (lambda folder: edit_manifest(folder, format_version=2), "format version 2.*upgrade"),
        (lambda folder: edit_manifest(folder, tables={"summary": {}}), "damaged"),
        (lambda folder: edit_manifest(folder, data=[]), "damaged"),
        (lambda folder: edit_manifest(folder, texts={"../x": ""}), "outside the folder"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_cause(tmp_path, damage, message):
    folder = shutil.copytree(STORED, tmp_path / "run")
    damage(folder)
    with pytest.raises(InputError, match=message):
        hscopt.load(folder)


def test_line_ends_converted_by_git_are_not_damage(saved):
    table = saved / "summary.csv"
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n"))
    assert hscopt.load(saved).summary["name"].tolist() == NAMES


def test_a_stored_kind_can_name_no_module_but_a_view(saved):
    edit_manifest(saved, kind="..result")
    with pytest.raises(InputError, match="cannot show"):
        hscopt.load(saved).plot()


def test_a_result_offers_its_keys_and_tables_as_attributes():
    result = pickle.loads(pickle.dumps(Result(record())))
    assert (result.objective, result.gap, result.ok, len(result.summary)) == (2.5, None, True, 6)
    assert {"objective", "summary", "save"} <= set(dir(result))
    with pytest.raises(AttributeError, match='did you mean "objective"'):
        _ = result.objectve


def test_json_is_strict_whatever_numpy_supplies():
    data = {"a": np.array([1.5, np.inf]), "b": (np.int64(2), np.True_, np.float32("nan"), pd.NA)}
    assert json.loads(Result(record(data=data)).to_json()) == {"a": [1.5, None], "b": [2, True, None, None]}
