"""Keeps the fuzzing harnesses working, with no need of the fuzzer."""

import random
from importlib import import_module

import pytest

from fuzz import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_passes_its_seeds_and_small_changes_to_them(name):
    target, chance = import_module(f"fuzz.{name}"), random.Random(0)
    seeds = target.seeds()
    assert seeds
    for seed in seeds:
        target.check(seed)
        changed = bytearray(seed)
        changed[chance.randrange(len(changed))] = chance.randrange(256)
        target.check(bytes(changed))
