import gzip
import json
import shutil

import pytest

from digitline.errors import AudioError, ManifestError
from digitline.evaluation.manifest import read_alignments, read_manifest
from tests.clips import FOUR, RATE

ROWS = (
    '{"audio_filepath": "a.wav", "text": "oh four"}\n{"audio_filepath": "é.wav", "text": "two"}\n'
)


def saved(folder, data):
    path = folder / "manifest.jsonl"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def one_row(folder, **fields):
    return read_manifest(saved(folder, json.dumps({"audio_filepath": "a.wav", **fields})))[0]


@pytest.mark.parametrize(
    "data",
    [
        ROWS.encode("utf-8-sig"),
        ROWS.encode("utf-16"),
        ROWS.encode("utf-16-be"),
        ROWS.encode("utf-32"),
        ROWS.replace("\n", "\r\n"),
        ROWS.replace("\n", "\r"),
        "\n" + ROWS.replace("\n", " \n\n"),
        ROWS.rstrip(),
        ROWS.encode("cp1252"),
        f"# May\n```json\n// calls\n{ROWS}```\n",
        "[" + ROWS.replace("}\n{", "},\n{") + "]",
        ROWS.replace("}", ', "duration": "N/A"}'),
        ROWS.replace("\n", "\n\ufeff"),
    ],
    ids=lambda data: repr(data[:12]),
)
def test_reads_a_manifest_however_it_was_saved(tmp_path, data):
    rows = [(u.path, u.digits) for u in read_manifest(saved(tmp_path, data))]
    assert rows == [(tmp_path / "a.wav", "04"), (tmp_path / "é.wav", "2")]


@pytest.mark.parametrize(
    ("fields", "words", "digits"),
    [
        ({"text": "Oh, FOUR-two."}, "oh four two", "042"),
        ({"text": "(041) 5"}, "zero four one five", "0415"),
        ({"text": "\uff14\uff12"}, "four two", "42"),
        ({"digits": "007"}, "zero zero seven", "007"),
        ({"digits": "41 5-0"}, "four one five zero", "4150"),
        ({"digits": 42}, "four two", "42"),
        ({"text": "double five", "digits": "55"}, "double five", "55"),
        ({"text": "It\u2019s five", "digits": None}, "it's five", None),
        ({"text": "operator", "digits": ""}, "operator", ""),
        ({"text": "seven fourteen sixty-one"}, "seven fourteen sixty one", "71461"),
        ({"text": "double five, ten"}, "double five ten", "5510"),
        ({"text": "sixty, one"}, "sixty one", None),
        ({"text": "eight hundred five"}, "eight hundred five", None),
        ({"text": "hundred"}, "hundred", None),
        ({"text": "and"}, "and", None),
        ({}, "", None),
    ],
)
def test_words_and_digits_fill_each_other_in(tmp_path, fields, words, digits):
    utterance = one_row(tmp_path, **fields)
    assert (" ".join(utterance.words), utterance.digits) == (words, digits)


def test_paths_may_be_absolute_or_from_windows(tmp_path):
    assert one_row(tmp_path, audio_filepath=str(FOUR.path)).path == FOUR.path
    assert one_row(tmp_path, audio_filepath="calls\\a.wav").path == tmp_path / "calls" / "a.wav"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"a.wav,four", "not JSON"),
        (b'["a.wav"]', "not an object"),
        (b"[" * 100_000, "not an object"),
        (b'{"text": "four"}', "audio_filepath"),
        (b'{"audio_filepath": "a", "digits": "4x"}', "0 to 9"),
        (b'{"audio_filepath": "a", "digits": 4.5}', "must be a string"),
        (b'{"audio_filepath": "a", "offset": NaN}', "seconds"),
        (b'{"audio_filepath": "a", "offset": 0, "duration": "1,5"}', "seconds"),
        (b'{"audio_filepath": "\xe9"}', "save it as UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_names_its_line(tmp_path, line, cause):
    with pytest.raises(ManifestError, match=f"line 4: .*{cause}"):
        read_manifest(saved(tmp_path, ROWS.encode() + b"\n" + line))


def test_a_missing_or_empty_manifest_is_an_error(tmp_path):
    with pytest.raises(ManifestError, match="No such file"):
        read_manifest(tmp_path / "none.jsonl")
    with pytest.raises(ManifestError, match="no recordings"):
        read_manifest(saved(tmp_path, "\n"))


def test_only_an_offset_makes_the_duration_cut(tmp_path):
    shutil.copy(FOUR.path, tmp_path / "a.wav")
    assert len(one_row(tmp_path, duration=0.5).read()[0]) == len(FOUR.samples)
    samples, rate = one_row(tmp_path, offset=0.25, duration=0.5).read()
    assert (samples.tolist(), rate) == (FOUR.samples[2000:6000].tolist(), RATE)
    with pytest.raises(AudioError, match="ends before"):
        one_row(tmp_path, offset=60).read()


def test_bad_audio_is_named(tmp_path):
    (tmp_path / "a.wav").write_text("not audio")
    with pytest.raises(AudioError, match=r"a\.wav"):
        one_row(tmp_path).read()


def test_alignments_are_read_from_beside_the_manifest(tmp_path):
    manifest, beside = saved(tmp_path, ROWS), tmp_path / "alignments.jsonl.gz"
    assert read_alignments(manifest) == {}
    word = {"word": "oh", "start": 0.1, "end": 0.3, "phones": [["OW", 0.1, 0.3]]}
    data = gzip.compress(json.dumps({"audio_filepath": "a.wav", "words": [word]}).encode())
    beside.write_bytes(data)
    assert read_alignments(manifest) == {
        tmp_path / "a.wav": (("oh", 0.1, 0.3, (("OW", 0.1, 0.3),)),)
    }
    beside.write_bytes(data[:-9])
    with pytest.raises(ManifestError, match="alignments"):
        read_alignments(manifest)
