"""The integer network against NumPy, and every instruction set against the others."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import softmax

from digitline._native.network import Network, Weights
from digitline.features.learned import Layer
from tests.clips import TEN


def layer(random, inputs, outputs, taps, dilation, carry_tap=-1, scale=2e-3):
    weights = random.integers(-128, 128, (outputs, taps, inputs), np.int8)
    scales, bias, carry = random.random((3, outputs), np.float32)
    return Layer(weights, scales * np.float32(scale), bias, carry, dilation, carry_tap)


def reference(layers, features):
    lead = 40  # steps of zeros: more than the layers remember
    x = np.pad(features.reshape(-1, 2 * features.shape[1]).astype(int), ((lead, 0), (0, 0)))
    for one in layers:
        count = one.weights.shape[1]
        taps = [np.roll(x, (count - 1 - tap) * one.dilation, axis=0) for tap in range(count)]
        sums = sum(tap @ one.weights[:, i].T.astype(int) for i, tap in enumerate(taps))
        values = sums.astype(np.float32) * one.scale + one.bias
        kept = taps[one.carry_tap].astype(np.float32) * one.carry if one.carry_tap >= 0 else 0
        x = np.clip(np.maximum(values, 0) + kept + 0.5, 0, 127).astype(int)
    return softmax(values[lead:].reshape(len(features), -1), axis=1)


@given(st.integers(0, 10**6), st.integers(1, 70), st.integers(0, 70), st.integers(1, 4))
def test_posteriors(seed, steps, cut, dilation):
    random = np.random.default_rng(seed)
    layers = [
        layer(random, 12, 64, 3, 1),
        layer(random, 64, 64, 3, dilation, carry_tap=seed % 3),
        layer(random, 64, 128, 1, 1, scale=1e-4),
    ]
    features = random.integers(0, 128, (2 * steps, 6), np.uint8)
    network = Network(Weights(layers))
    found = np.concatenate([network.push(features[: 2 * cut]), network.push(features[2 * cut :])])
    np.testing.assert_allclose(found, reference(layers, features), rtol=1e-4, atol=1e-10)


def test_the_last_layers_input_can_be_read():
    random = np.random.default_rng(0)
    first, last = layer(random, 12, 64, 3, 1), layer(random, 64, 64, 1, 1, scale=1e-4)
    hidden = np.empty((60, 64), np.uint8)
    found = Network(Weights([first, last])).push(
        random.integers(0, 128, (120, 6), np.uint8), hidden
    )
    logits = hidden @ last.weights[:, 0].T.astype(int) * last.scale + last.bias
    np.testing.assert_allclose(found, softmax(logits.reshape(120, -1), axis=1), rtol=1e-4)


def test_layers_that_do_not_fit_are_refused():
    good = layer(np.random.default_rng(0), 12, 64, 3, 1)
    for layers, cause in [
        ([], "1 to 32 layers"),
        ([good, good], "outputs of the one before"),
        ([replace(good, carry_tap=1)], "square"),
        ([replace(good, dilation=-1)], "out of range"),
        ([replace(good, bias=good.bias[:3])], "for each output"),
        ([replace(good, weights=good.weights[:60])], "multiple"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Weights(layers)
    with pytest.raises(ValueError, match="even number"):
        Network(Weights([good])).push(np.zeros((3, 6), np.uint8))


REPORT = """
import sys, digitline
from digitline._native.dot import instruction_set
from digitline.model.catalog import BUILT_IN
print(instruction_set())
for model in BUILT_IN:
    print(digitline.recognize(sys.argv[1], model=model))
"""


def test_every_instruction_set_gives_the_same_results():
    results = {}
    for cap in ("portable", "avx2", "avx512"):
        environment = os.environ | {"DIGITLINE_SIMD": cap}
        command = [sys.executable, "-c", REPORT, str(TEN.path)]
        path, *lines = subprocess.check_output(command, env=environment, text=True).splitlines()
        results[path] = lines
    assert f"digits='{TEN.digits}'" in results["portable"][0]
    if len(results) == 1:
        pytest.skip("this processor has only the portable path")
    assert all(lines == results["portable"] for lines in results.values())
