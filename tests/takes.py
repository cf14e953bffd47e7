"""Single words cut from the example clips, and manifests of them."""

import json
from functools import cache

import numpy as np
import soundfile

from digitline.evaluation.manifest import Utterance, words_of
from digitline.model.catalog import load_model
from digitline.training.tokens import timed_words
from tests.clips import CLIPS, RATE, TEN


@cache
def words_in(clip):
    """(word, samples) for each word of a clip."""
    utterance = Utterance(clip.path, words=words_of(clip.digits))
    places = timed_words(utterance, load_model("lpc"), clip.samples, RATE)
    return [(p.word, clip.samples[round(p.start * RATE) : round(p.end * RATE)]) for p in places]


def in_a_room(*words, seed=0):
    """The words with a pause around each, over faint hiss."""
    samples = np.concatenate([np.pad(word, RATE // 2) for word in words])
    return samples + np.random.default_rng(seed).normal(0, 3e-4, len(samples)).astype(np.float32)


def sayings(word):
    """That word each time it is said in the longest clip."""
    return [samples for said, samples in words_in(TEN) if said == word]


def strange_word():
    """A word in no vocabulary: two digits backwards."""
    return np.concatenate([sayings("seven")[0], sayings("four")[0]])[::-1]


def write_takes(folder, name, samples, count=2):
    paths = [folder / name.format(number) for number in range(count)]
    for number, path in enumerate(paths):
        path.parent.mkdir(exist_ok=True)
        soundfile.write(path, in_a_room(samples, seed=number), RATE)
    return [*map(str, paths)]


def write_manifest(folder, rows=None):
    """By default, of the clips, with digits but no words or times."""
    rows = rows or [{"audio_filepath": str(clip.path), "digits": clip.digits} for clip in CLIPS]
    path = folder / "manifest.jsonl"
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))
    return str(path)
