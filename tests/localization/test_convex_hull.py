import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from hs_sklearn import Signal
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.features import FrameEnergy, FrameEntropy, FrameLogEnergy, KalmanSmoother
from hs_sklearn.localization import ConvexHullLocalizer
from hs_sklearn.localization._convex_hull import hull_edges
from hs_sklearn.metrics import correct_rate
from hs_sklearn.preprocessing import BandPass


def published_cuts(values, threshold, offset=0):
    hull = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
    cut = int((hull - values).argmax())
    if hull[cut] - values[cut] <= threshold:
        return []
    left = published_cuts(values[: cut + 1], threshold, offset)
    return [*left, offset + cut, *published_cuts(values[cut:], threshold, offset + cut)]


def spans(values, **options):
    track = ConvexHullLocalizer(**options).fit_predict([Signal(values, 100, start=0.005)])[0]
    return [(round(100 * label.start), round(100 * label.end)) for label in track]


def test_one_pass_cuts_where_the_recursion_does():
    rng = np.random.default_rng(0)
    for trial in range(300):
        values = rng.normal(size=rng.integers(1, 150))
        values = values.cumsum() if trial % 2 else values
        threshold = rng.uniform(0, 3)
        expected = [0, *published_cuts(values, threshold), len(values)]
        assert hull_edges(values, np.full(len(values), threshold)).tolist() == expected


def test_ever_deeper_valleys_meet_no_recursion_limit():
    values = np.ones(200_001)
    values[1::2] = -np.arange(100_000)
    assert len(hull_edges(values, np.full(len(values), 0.5))) == 100_002


@pytest.mark.parametrize(("threshold", "count"), [("mean", 2), ("mean+std", 1), (0.4, 2), (0.6, 1)])
def test_the_threshold_rule_decides_a_valley_of_half_depth(threshold, count):
    # The mean is 0.25, and the deviation 0.40.
    values = np.repeat([0, 1, 0.5, 1, 0], [30, 10, 10, 10, 40])
    assert len(spans(values, threshold=threshold)) == count


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, (44, 57)),
        ({"level": 0.2}, (43, 58)),
        ({"level": 0.2, "max_duration": 0.1}, (45, 56)),
        ({"level": 0.9, "min_duration": 0.15}, (43, 58)),
    ],
)
def test_onset_and_offset_on_a_triangle(options, expected):
    # The 92nd percentile of the triangle is 5, so that is the height which counts.
    assert spans(np.maximum(0, 9 - np.abs(np.arange(100) - 50)), **options) == [expected]


def test_low_peaks_and_close_peaks_are_no_sounds_unless_asked_for():
    values = np.zeros(200)
    values[10:30], values[60:68], values[100:108], values[112:120] = 1, 0.4, 1, 0.9
    assert spans(values) == [(11, 28), (100, 108)]
    assert len(spans(values, min_height=0)) == 3
    assert len(spans(values, min_height=0, min_distance=0)) == 4


@pytest.mark.parametrize("feature", [FrameEnergy(), FrameLogEnergy(), FrameEntropy()])
@pytest.mark.parametrize("smoother", [KalmanSmoother(), "passthrough"])
def test_one_loud_knock_hides_no_other_beat(feature, smoother):
    X, y = make_chest_sounds(random_state=0)
    values = X[0].values.copy()
    values[9000:9100] += 100 * np.hanning(100) * np.sin(np.arange(100) / 5)
    pipe = make_pipeline(BandPass(), feature, smoother, ConvexHullLocalizer())
    assert correct_rate(y, pipe.fit_predict([Signal(values, 2000)])) > 0.9
