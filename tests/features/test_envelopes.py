import numpy as np
import pytest

from hs_sklearn import Signal
from hs_sklearn.features import HilbertEnvelope, HomomorphicEnvelope


def modulated(envelope, seconds, rate):
    time = np.arange(seconds * rate) / rate
    return Signal(5 + envelope(time) * np.sin(2 * np.pi * 97 * time), rate)


@pytest.mark.parametrize(("seconds", "rate"), [(70, 1000), (3, 8012)])
def test_hilbert_recovers_the_modulation_also_across_blocks(seconds, rate):
    def envelope(time):
        return 2 + np.sin(2 * np.pi * time)

    found = HilbertEnvelope().fit_transform([modulated(envelope, seconds, rate)])[0, 0]
    np.testing.assert_allclose(found.values[10:-10], envelope(found.times)[10:-10], atol=0.01)


def test_homomorphic_halves_the_logarithm_at_its_edge():
    audio = modulated(lambda time: np.exp(np.sin(2 * np.pi * 8 * time)), 3, 2000)
    found = HomomorphicEnvelope(hop=0.002).fit_transform([audio])[0, 0]
    expected = np.exp(0.5 * np.sin(2 * np.pi * 8 * found.times))
    np.testing.assert_allclose(found.values[200:-200], expected[200:-200], rtol=0.02)


@pytest.mark.parametrize("feature", [HilbertEnvelope(), HomomorphicEnvelope()])
def test_silence_has_no_envelope(feature):
    assert not feature.fit_transform([Signal(np.full(900, 0.1), 2000)])[0, 0].values.any()
