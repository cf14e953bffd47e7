import shutil

import pytest

from digitline.cli.main import run
from digitline.errors import ManifestError
from digitline.evaluation.manifest import read_manifest
from tests.clips import CLIPS, FOLDER

TABLE = "file,digits\na.wav,04\né.wav,2\n"


def read(folder, data):
    path = folder / "calls.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_manifest(path)


@pytest.mark.parametrize(
    "data",
    [
        TABLE.encode("utf-8-sig"),
        TABLE.encode("cp1252"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "sep=;\nCalls, May;\n;\n" + TABLE.replace(",", ";") + ";\n",
        f"```csv\n{TABLE}Total,6\n```\n",
        TABLE.removeprefix("file,digits\n"),
        TABLE.replace("\né", "\nfile,digits\né"),
        '"File Name", Number ,Notes\n"a.wav",="04","one,\nor two"\n é.wav ,\'2\n',
        'path,Transcript\na.wav,"Oh, four"\né.wav,two\n',
        "#|audio_filepath|label\n1|a.wav|oh four\n2|é.wav|2\n",
    ],
    ids=lambda data: repr(data[:12]),
)
def test_a_table_however_it_was_saved(tmp_path, data):
    rows = [(row.path, row.digits) for row in read(tmp_path, data)]
    assert rows == [(tmp_path / "a.wav", "04"), (tmp_path / "é.wav", "2")]


@pytest.mark.parametrize(
    ("cells", "digits"),
    [(";", None), ("N/A;", None), ("none;", ""), (";operator please", ""), (";it is five", None)],
)
def test_no_number_is_not_the_same_as_no_answer(tmp_path, cells, digits):
    assert read(tmp_path, f"file;digits;text\na.wav;{cells}\n")[0].digits == digits


def test_times_may_have_a_decimal_comma(tmp_path):
    (row,) = read(tmp_path, "file;digits;offset;duration\na.wav;4;1,5;0,25\n")
    assert (row.offset, row.duration) == (1.5, 0.25)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("file,digits\na.wav,4.11111E+15\n", "line 2: .*lost digits"),
        ("a.wav,7596.0\n", "line 1: .*lost digits"),
        ("file,digits\n0528411.wav,528411\n", "line 2: .*dropped the zeros"),
        ("file,digits,text\na.wav,4,oh four\n", "line 2: .*dropped the zeros"),
        ("file,text\na.wav,four, five\n", "line 2: more than 2 cells"),
        ("file,digits\n\n,4\n", "line 3: .*must name a file"),
        ("file,digits,channel\na.wav,4,left\n", "line 2: .*channel"),
        (TABLE.encode() + b"\xe9.wav,4\n", "line 4: not UTF-8"),
        ("file,digits\n\u7535\u8bdd.wav,4\n".encode("gbk"), "line 2: .*save it as UTF-8"),
        ("who,what\nAnn,4\n", "headings"),
        (b"PK\x03\x04\x14\0\0\0", "save it as text or CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_the_reason(tmp_path, data, cause):
    with pytest.raises(ManifestError, match=cause):
        read(tmp_path, data)


def test_a_folders_files_are_labelled_by_their_names(tmp_path):
    names = {
        "0528411.wav": "0528411",
        "7_ann_0.flac": "7",
        "412-555-0123.ulaw": "4125550123",
        "7596 (2).wav": "7596",
        "7596-2.wav": "7596",
        "7596-noisy.wav": "7596",
        "oh-four_1.wav": "04",
        "2024-05-01.wav": None,
        "0a7c2a8d.wav": None,
        "call 12.wav": None,
    }
    for name in names:
        (tmp_path / name).touch()
    assert {row.path.name: row.digits for row in read_manifest(tmp_path)} == names


@pytest.mark.parametrize("manifest", [".", "calls.csv"])
def test_a_folder_or_a_table_can_be_trained_on_and_evaluated(
    manifest, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(folder := shutil.copytree(FOLDER, tmp_path / "calls"))
    rows = "".join(f"{clip.path.name};{clip.digits}\r\n" for clip in CLIPS)
    (folder / "calls.csv").write_bytes(f"File;Digits\r\n{rows}".encode("utf-8-sig"))
    assert run(["train", manifest, "-o", "ours", "--as-recorded"]) == 0
    assert run(["evaluate", manifest, "--model", "ours", "--min-confidence", "0"]) == 0
    assert f"0 of {len(CLIPS)} strings" in capsys.readouterr().out.split("string error")[1][:40]
