import numpy as np
import pytest
from scipy.special import entr
from scipy.stats import gaussian_kde

from hs_sklearn import Signal
from hs_sklearn.features import (
    FrameEnergy,
    FrameEntropy,
    FrameLogEnergy,
    FrameStacker,
    Standardize,
)

RNG = np.random.default_rng(0)
FRAMES = {
    "normal": RNG.normal(size=205),
    "heavy tails": RNG.standard_cauchy(size=205),
    "tone": np.sin(np.arange(205) / 9),
    "two values": RNG.integers(2, size=205).astype(float),
    "one click": np.eye(205)[77],
    "short": RNG.normal(size=40),
    "two samples": np.array([0.0, 1.0]),
}


def apply(transformer, signal):
    return transformer.fit_transform([signal])[0, 0]


@pytest.mark.parametrize("name", FRAMES)
def test_entropy_is_that_of_scipys_kernel_density(name):
    frame = FRAMES[name]
    density = gaussian_kde(frame, bw_method=1.06 * len(frame) ** -0.2)
    grid = np.linspace(frame.min() - 6 * frame.std(), frame.max() + 6 * frame.std(), 3000)
    expected = entr(density(grid)).sum() * (grid[1] - grid[0]) / np.log(2)
    found = apply(FrameEntropy(window=1, hop=1), Signal(frame, len(frame))).values
    assert found == pytest.approx([expected], abs=0.035 if len(set(frame)) == 2 else 0.005)


@pytest.mark.parametrize("gain", [1e-9, -1, 0.3, 32768])
def test_gain_shifts_the_logarithmic_features_even_in_silence(gain):
    values = np.append(np.random.default_rng(0).normal(size=1000), np.zeros(500))
    for feature, shift in (
        (FrameEntropy(), np.log2(abs(gain))),
        (FrameLogEnergy(), 2 * np.log10(abs(gain))),
    ):
        plain, scaled = (apply(feature, Signal(x, 2000)) for x in (values, gain * (values + 5)))
        np.testing.assert_allclose(scaled.values, plain.values + shift, atol=1e-6)


@pytest.mark.parametrize("feature", [FrameEnergy(), FrameLogEnergy(), FrameEntropy()])
@pytest.mark.parametrize("rate", [1000, 8012, 44100])
def test_a_burst_peaks_at_its_own_time(feature, rate):
    time = np.arange(rate) / rate - 0.505
    burst = np.exp(-((time / 0.02) ** 2)) * np.sin(2 * np.pi * 100 * time)
    found = apply(feature, Signal(burst, rate))
    assert found.times[found.values.argmax()] == pytest.approx(0.505)
    assert found.span == (0, 1)


def test_energy_worked_example():
    audio = Signal(np.array([1, -1, 2, -2, 0, 0, 3, -3]) + 10, 4)
    assert apply(FrameEnergy(window=0.5, hop=0.5), audio).values.tolist() == [1, 4, 0, 9]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [9, 10, 11]),
        ({"before": 0, "after": 0}, [10]),
        ({"before": 0.03, "after": 0.005}, [7, 8, 9, 10, 11]),
        ({"before": 0.06, "after": 0.03, "step": 0.03}, [4, 7, 10, 13]),
    ],
)
def test_context_is_counted_in_seconds(options, expected):
    assert (
        apply(FrameStacker(**options), Signal(np.arange(20), 100)).values[10].tolist() == expected
    )


def test_stacking_and_standardising_keep_all_columns():
    feature = Signal([[1, 10], [2, 30], [3, 20]], 100)
    assert apply(FrameStacker(), feature).values[1].tolist() == [1, 10, 2, 30, 3, 20]
    expected = np.sqrt(1.5) * np.array([[-1, -1], [0, 1], [1, 0]])
    np.testing.assert_allclose(apply(Standardize(), feature).values, expected)
