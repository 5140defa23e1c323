import numpy as np
import pytest
from scipy.signal import periodogram, resample_poly

from hs_sklearn.datasets import make_chest_sounds

PHASES = ["S1", "systole", "S2", "diastole"]


def labels(track, text):
    return [label for label in track if label.text == text]


def samples(signal, track, text):
    parts = (signal.values[int(x.start * 2000) : int(x.end * 2000)] for x in labels(track, text))
    return np.concatenate(list(parts))


def band_power(signal):
    hertz, power = periodogram(signal.values, signal.rate)
    return power[(hertz >= 50) & (hertz <= 400)].sum()


@pytest.mark.parametrize("heart_rate", [20, 45, 75, 149, 150, 240])
def test_phases_follow_each_other_over_the_whole_span(heart_rate):
    (audio,), (track,) = make_chest_sounds(duration=30, heart_rate=heart_rate, random_state=1)
    assert track.span == audio.span == (0, 30)
    assert [x.start for x in track] + [30] == [0] + [x.end for x in track]
    assert set(np.diff([PHASES.index(x.text) for x in track]) % 4) == {1}
    beats = np.diff([x.start for x in labels(track, "S1")][1:])
    assert 60 / beats.mean() == pytest.approx(heart_rate, rel=0.03)


def test_variation_is_the_relative_deviation_of_the_intervals():
    _, (track,) = make_chest_sounds(duration=200, heart_rate_variation=0.1, random_state=0)
    beats = np.diff([x.start for x in labels(track, "S1")][1:])
    assert beats.std() / beats.mean() == pytest.approx(0.1, rel=0.15)


def test_sounds_lie_in_their_labels_and_s2_is_higher():
    (audio,), (track,) = make_chest_sounds(random_state=0)
    first, second, quiet = (samples(audio, track, text) for text in ("S1", "S2", "diastole"))
    assert min(first.std(), second.std()) > 4 * quiet.std()
    pitch = [np.average(f, weights=p) for f, p in (periodogram(x, 2000) for x in (first, second))]
    assert 30 < pitch[0] < pitch[1] < 120


def test_a_seed_gives_the_same_sound_at_any_rate():
    (slow,), y = make_chest_sounds(duration=3, random_state=5)
    (fast,), same = make_chest_sounds(duration=3, rate=8000, random_state=5)
    assert y[0] == same[0]
    assert np.abs(resample_poly(fast.values, 1, 4) - slow.values)[50:-50].max() < 0.005
    assert make_chest_sounds(duration=3, random_state=6)[0][0] != slow


def test_sources_add_up_at_the_ratio_asked_for():
    X, _, heart, lung = make_chest_sounds(
        heart_to_lung=-6, heart_to_noise=None, return_sources=True, random_state=0
    )
    np.testing.assert_allclose(heart[0].values + lung[0].values, X[0].values)
    assert 10 * np.log10(band_power(heart[0]) / band_power(lung[0])) == pytest.approx(-6, abs=0.2)
    assert np.abs(X[0].values).max() < 1


@pytest.mark.parametrize(("option", "text"), [("murmur", "murmur"), ("s3", "S3")])
def test_extra_sounds_are_labelled_and_leave_the_beats_alone(option, text):
    (plain,), (before,) = make_chest_sounds(random_state=2)
    (audio,), (track,) = make_chest_sounds(random_state=2, **{option: True})
    assert [x for x in track if x.text != text] == list(before)
    assert samples(audio, track, text).std() > 2.5 * samples(plain, track, text).std()


@pytest.mark.parametrize("bad", [{"duration": 0}, {"heart_rate": 5}, {"murmur": -1}, {"rate": "a"}])
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        make_chest_sounds(**bad)
