import io
import random
import shutil
import socket
import struct
import subprocess
import sys
import tracemalloc
from functools import cache

import av
import numpy as np
import pytest
import soxr

import digitline
from digitline.audio.files import open_audio, read_audio
from digitline.audio.folders import recordings_in
from digitline.errors import AudioError, LimitError, OptionError
from tests.audio.formats import WRITERS, Pipe, chunk, ffmpeg, libsndfile, stereo, tracks, wav
from tests.clips import FOUR, RATE

SAMPLES, PCM = FOUR.samples, FOUR.pcm
HISS = np.random.default_rng(0).normal(0, 1e-3, len(SAMPLES))


@cache
def written(name):
    return WRITERS[name](SAMPLES)


def assert_same_sound(data):
    samples, rate = read_audio(data)
    samples = soxr.resample(samples, rate, RATE)
    assert samples.dtype == np.float32
    assert -0.1 < (len(samples) - len(SAMPLES)) / RATE < 0.25  # codecs pad and delay
    size = 2 * len(samples)
    products = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(SAMPLES, size).conj())
    assert products.max() > 0.8 * np.linalg.norm(samples) * np.linalg.norm(SAMPLES)
    assert 0.6 < np.linalg.norm(samples) / np.linalg.norm(SAMPLES) < 1.2
    assert digitline.recognize(data, min_confidence=0).digits == FOUR.digits


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_same_sound_and_digits(name):
    assert_same_sound(written(name))


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_an_error(name):
    data = written(name)
    for size in (1001 if name.endswith("ts") else 30, len(data) // 3 | 1, len(data) * 2 // 3 | 1):
        with pytest.raises(AudioError, match="truncated"):
            read_audio(data[:size])


@pytest.mark.parametrize("name", WRITERS)
def test_a_damaged_header_is_read_or_refused_but_never_crashes(name):
    chance = random.Random(name)
    for _ in range(12):
        data, at = bytearray(written(name)), chance.randrange(4, 100)
        data[at : at + 4] = chance.choice([b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\0\0\x7f"])
        try:
            samples, _ = read_audio(data, max_seconds=10)
        except (AudioError, LimitError):
            continue
        assert np.isfinite(samples).all()


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox to write AMR")
def test_amr_with_the_pause_markers_that_phones_send():
    command = ["sox", "-D", FOUR.path, "-C", "7", "-t", "amr-nb", "-"]
    data = subprocess.run(command, capture_output=True, check=True).stdout
    assert len(data) < 32 * len(SAMPLES) // 160  # some frames are not speech
    assert len(read_audio(data)[0]) == pytest.approx(len(SAMPLES), abs=160)
    assert digitline.recognize(data, min_confidence=0).digits == FOUR.digits
    with pytest.raises(AudioError, match="truncated"):
        read_audio(data[: 6 + 32 + 9])


@pytest.mark.parametrize(
    ("data_size", "riff_size"),
    [
        (0, 0),
        (0, 36),
        (0xFFFFFFFF, 0xFFFFFFFF),
        (0x7FFFF000, 0x7FFFF024),  # sox
        (0x80000000, 0x80000024),  # arecord
        (9000, 9036),  # the first block's size, never updated
        (len(PCM) + 44, len(PCM) + 44),  # the file's size in both
        (2 * len(PCM), None),
    ],
)
def test_a_streamed_writers_wrong_length_loses_nothing(data_size, riff_size):
    samples, _ = read_audio(wav(PCM, data_size=data_size, riff_size=riff_size))
    np.testing.assert_array_equal(samples, SAMPLES)


@pytest.mark.parametrize("container", ["aiff", "au", "wav", "avi"])
def test_other_streamed_files(container):
    codec = "adpcm_ms" if container in ("wav", "avi") else "pcm_s16be"
    assert_same_sound(ffmpeg(SAMPLES, container, codec, RATE, streamed=True))


@pytest.mark.parametrize(
    "extras",
    [
        {"before": chunk(b"LIST", b"odd") + chunk(b"JUNK", b"data" * 100_000)},
        {"before": chunk(b"note", b"odd")[:-1]},  # without its pad byte
        {"after": chunk(b"LIST", b"INFO" * 100) + chunk(b"id3 ", b"x" * 99)},
        {"after": b"TAG" + b"title".ljust(125)},
        {"after": chunk(b"cue ", b"1234") + b"\xff" * 1000},
    ],
)
def test_extra_chunks_are_not_audio(extras):
    np.testing.assert_array_equal(read_audio(wav(PCM, **extras))[0], SAMPLES)


@pytest.mark.parametrize("name", ["wav-16", "vorbis", "opus", "mp3", "ts"])
def test_files_joined_end_to_end_are_read_to_the_end(name):
    samples, rate = read_audio(2 * written(name))
    assert len(samples) / rate == pytest.approx(2 * len(SAMPLES) / RATE, abs=0.15)


def test_tags_around_compressed_audio():
    tag = b"ID3\x03\0\0\0\0\x02\0" + b"\xff" * 256
    assert_same_sound(tag + written("flac"))
    assert_same_sound(tag + b"\0" * 100 + written("mp3-bare") + b"TAG".ljust(128, b"x"))


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
@pytest.mark.parametrize(
    "samples",
    [
        stereo(SAMPLES, 0),
        stereo(HISS, SAMPLES),
        stereo(SAMPLES, -SAMPLES),
        SAMPLES * 10 ** (-25 / 20),
    ],
    ids=["left", "right", "opposite phase", "25 dB quieter"],
)
def test_channels_and_levels_keep_the_digits(samples, container):
    data = libsndfile(samples, container)
    assert np.corrcoef(read_audio(data)[0], SAMPLES)[0, 1] > 0.99
    assert digitline.recognize(data, min_confidence=0).digits == FOUR.digits


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_channels_can_be_kept_apart(container):
    channels = stereo(SAMPLES, SAMPLES[::-1])
    with open_audio(libsndfile(channels, container), mix=False) as audio:
        np.testing.assert_allclose(np.concatenate(list(audio)), channels, atol=1e-4)
    assert audio.channels == 2


def test_a_change_of_rate_is_not_played_at_the_wrong_speed():
    with pytest.raises(AudioError, match="change in the middle"):
        read_audio(written("mp3-bare") + written("mp3"))


@pytest.mark.parametrize("name", ["number", "number.wav", "number.m3u8", "file:número #1.mp3"])
def test_the_name_does_not_matter(tmp_path, name):
    (tmp_path / name).write_bytes(written("webm"))
    np.testing.assert_array_equal(read_audio(tmp_path / name)[0], read_audio(written("webm"))[0])


def test_an_open_file_is_read_from_where_it_stands_and_left_open():
    file = io.BytesIO(b"junk" + libsndfile(SAMPLES, "FLAC"))
    file.seek(4)
    np.testing.assert_array_equal(read_audio(file)[0], SAMPLES)
    assert not file.closed


def test_a_pipe_may_carry_a_format_that_needs_seeking():
    assert_same_sound(written("m4a"))
    piped, _ = read_audio(Pipe(written("m4a")))
    np.testing.assert_array_equal(piped, read_audio(written("m4a"))[0])


def test_headerless_audio_needs_both_rate_and_encoding():
    samples, rate = read_audio(PCM, rate=16000, encoding="pcm_s16le")
    np.testing.assert_array_equal(samples, SAMPLES)
    assert rate == 16000
    with pytest.raises(AudioError, match="both rate and encoding"):
        read_audio(PCM, rate=8000)


def test_a_header_overrides_rate_and_encoding():
    assert read_audio(written("flac"), rate=8000, encoding="mulaw")[1] == 16000


@pytest.mark.parametrize("given", [{"rate": 0}, {"rate": "fast"}, {"encoding": "mp3"}])
def test_a_bad_rate_or_encoding(given):
    with pytest.raises(OptionError, match=next(iter(given))):
        read_audio(FOUR.path, **given)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (b"", "empty"),
        (wav(b""), "no samples"),
        (b"RIFF", "truncated"),
        (b"four one five zero\n" * 100, "not audio"),
        (random.Random(0).randbytes(50_000), "not audio"),
        (b"\xff" * 8000, "not audio"),
        (b"\x89PNG\r\n\x1a\n" + bytes(100), "not audio"),
        (libsndfile(np.full(800, np.nan), "WAV", "FLOAT"), "NaN"),
        (libsndfile(np.full(800, np.inf), "AIFF", "FLOAT"), "NaN"),
        (libsndfile(np.full(800, 1e30), "WAV", "FLOAT"), "from -1 to 1"),
        (wav(PCM, rate=4000), "4000 Hz"),
        (wav(PCM, rate=2**32 - 1), "sample rate"),
        (wav(PCM, channels=0), "0 channels"),
        (wav(PCM, channels=65535), "65535 channels"),
        ("no such file.wav", "No such file"),
        (".", "directory"),
        ("nul\0.wav", "not a file name"),
        (io.StringIO("text"), "binary file"),
        (None, "not NoneType"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_names_its_cause(source, cause):
    with pytest.raises(AudioError, match=cause):
        read_audio(source)


def test_a_video_without_sound():
    file = io.BytesIO()
    with av.open(file, "w", format="mp4") as output:
        track = output.add_stream("mpeg4", width=16, height=16)
        output.mux(track.encode(av.VideoFrame(16, 16, "yuv420p")) + track.encode(None))
    with pytest.raises(AudioError, match="no audio track"):
        read_audio(file.getvalue())


def test_a_float_file_that_turns_bad_late_is_still_an_error():
    with pytest.raises(AudioError, match="NaN"):
        read_audio(libsndfile(np.append(np.zeros(100_000), np.nan), "WAV", "FLOAT"))


SCRIPTS = {
    "list.ffconcat": "ffconcat version 1.0\nfile {target}\n",
    "list.m3u8": "#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:3,\n{target}\n#EXT-X-ENDLIST\n",
}


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize("prefix", [b"", b"ID3\x03\0\0\0\0\0\0"])
def test_a_playlist_opens_neither_a_file_nor_a_url(tmp_path, monkeypatch, name, prefix):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "secret.mp3").write_bytes(written("mp3"))
    playlist = tmp_path / name
    playlist.write_text(SCRIPTS[name].format(target="secret.mp3"))
    with av.open(str(playlist)) as unguarded:
        assert next(unguarded.decode(audio=0)).samples  # so the playlist does work
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for target in ("secret.mp3", f"http://127.0.0.1:{server.getsockname()[1]}/secret.mp3"):
            playlist.write_bytes(prefix + SCRIPTS[name].format(target=target).encode())
            for source in (playlist, playlist.read_bytes()):
                with pytest.raises(AudioError, match="not audio"):
                    read_audio(source)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("name", "box", "offset"),
    [("m4a", b"stsz", 12), ("m4a", b"elst", 8), ("mp4-from-a-browser", b"trun", 8)],
)
def test_an_mp4_cannot_ask_for_a_huge_index(name, box, offset):
    data = bytearray(written(name))
    struct.pack_into(">I", data, data.rindex(box) + offset, 1 << 24)
    with pytest.raises(AudioError, match=r"declares .* packets"):
        read_audio(data)


def test_pcm_in_a_mov_is_limited_by_its_chunks_not_its_samples():
    data = ffmpeg(np.zeros(40 * RATE, np.float32), "mov", "pcm_u8", 48000)
    assert len(read_audio(data)[0]) == 40 * 48000
    uneven = bytearray(data)  # for which FFmpeg would index every sample
    struct.pack_into(">I", uneven, uneven.rindex(b"stts") + 16, 2)
    with pytest.raises(AudioError, match=r"declares .* packets"):
        read_audio(uneven)


def test_a_transport_stream_that_lost_packets_is_an_error():
    data = written("ts")
    with pytest.raises(AudioError, match="packets are missing"):
        read_audio(data[: 188 * 40] + data[188 * 43 :])


def test_a_track_that_a_transport_stream_adds_late_is_not_passed_over():
    first = ffmpeg(np.zeros(20 * RATE, np.float32), "mpegts", "mp2", bit_rate=384000)
    with pytest.raises(AudioError, match="new audio track"):
        read_audio(first + ffmpeg(SAMPLES, "mpegts", "mp2", mpegts_start_pid="500") + first)


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (ffmpeg(SAMPLES, "matroska", "wavpack"), "WavPack"),
        (ffmpeg(SAMPLES, "wav", "g723_1", RATE, bit_rate=6300), "G.723.1"),
        (wav(PCM).replace(b"\x10\0\0\0\1\0", b"\x10\0\0\0\x34\x12", 1), "0x1234"),
    ],
    ids=["matroska", "wav", "unknown"],
)
def test_an_unsupported_codec_is_named(data, name):
    with pytest.raises(AudioError, match=f"codec.*{name}"):
        read_audio(data)


def test_tracks_are_channels_on_one_clock():
    data = tracks("matroska", "pcm_s16le", (SAMPLES, 16000, 0), (SAMPLES, RATE, 1))
    with open_audio(data, mix=False) as audio:
        frames = soxr.resample(np.concatenate(list(audio)), audio.rate, RATE)
    expected = stereo(np.pad(SAMPLES, (0, RATE)), np.pad(SAMPLES, (RATE, 0)))
    assert (audio.rate, frames.shape) == (16000, expected.shape)
    assert np.linalg.norm(frames - expected) < 0.05 * np.linalg.norm(expected)


def test_a_track_that_cannot_be_decoded_is_left_out_only_of_a_mix():
    data = tracks("matroska", "flac", (SAMPLES, RATE, 0), (SAMPLES, RATE, 0, "wavpack"))
    assert_same_sound(data)
    with pytest.raises(AudioError, match="track 2, wavpack"), open_audio(data, mix=False):
        pass


def test_a_zipped_matroska_track_is_refused():
    track = b"\xae\x86" + b"\x6d\x80\x83" + b"\x62\x40\x80"
    with pytest.raises(AudioError, match="zipped"):
        read_audio(written("webm") + b"\x16\x54\xae\x6b\x88" + track)


def test_ffmpeg_is_not_given_a_large_tag_to_inflate():
    tag = b"ID3\x03\0\0\0\x08\0\0" + bytes(1 << 17)
    with pytest.raises(AudioError, match="too large"):
        read_audio(written("wav-g722") + chunk(b"id3 ", tag))
    with pytest.raises(AudioError, match="one ID3 tag after another"):
        read_audio(b"ID3\x03\0\0\0\0\0\0" * 99 + tag + written("mp3"))
    assert_same_sound(tag + written("mp3"))  # cover art, which is skipped


@pytest.mark.parametrize("container", ["WAV", "FLAC"])
def test_a_long_file_takes_constant_memory_and_stops_at_the_limit(container):
    data = libsndfile(np.zeros(300 * RATE, np.float32), container)  # 9.6 MB as samples
    tracemalloc.start()
    with open_audio(data, max_seconds=300) as audio:
        assert sum(map(len, audio)) == 300 * RATE
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20
    with pytest.raises(LimitError, match="299 seconds"):
        read_audio(data, max_seconds=299)


def test_ffmpeg_is_not_loaded_for_wav_or_flac(tmp_path):
    (tmp_path / "a.flac").write_bytes(written("flac"))
    script = (
        "import sys; from digitline.audio.files import read_audio\n"
        "for path in sys.argv[1:]: read_audio(path); print({'av', 'soundfile'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", script, FOUR.path, tmp_path / "a.flac"]
    assert subprocess.check_output(command, text=True).split() == ["set()", "{'soundfile'}"]


def test_recordings_are_found_by_name_or_by_content(tmp_path):
    files = {
        "a/deep/call": written("flac"),
        "b.WAV": b"damaged",
        "c.dat": written("mp3-bare"),
        "notes.txt": b"not a recording",
        "._b.wav": b"a resource fork",
        ".trash/d.wav": written("wav-16"),
    }
    for name, data in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(data)
    assert recordings_in(tmp_path) == [tmp_path / name for name in list(files)[:3]]


@pytest.mark.skipif(not shutil.which("sox"), reason="needs sox")
def test_raw_gsm_is_told_by_its_frames(tmp_path):
    path = tmp_path / "call.gsm"
    subprocess.run(["sox", FOUR.path, path], check=True)
    samples, rate = read_audio(path.read_bytes())
    assert rate == RATE
    assert np.corrcoef(samples[: len(FOUR.samples)], FOUR.samples)[0, 1] > 0.9
    with pytest.raises(AudioError, match="truncated"):
        read_audio(path.read_bytes()[:-5])
    with pytest.raises(AudioError, match="not audio"):
        read_audio(b"\xd5" * 3300)
