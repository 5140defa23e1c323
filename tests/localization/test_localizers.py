import numpy as np
import pytest
import soundfile
import soxr
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline, make_union

from hs_sklearn import NoHeartbeatWarning, Signal, features, localization, make_localizer
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.localization import TemporalFuzzyCMeans, ThresholdLocalizer
from hs_sklearn.metrics import correct_rate, event_f1, fnr_at_fpr
from hs_sklearn.preprocessing import BandPass

METHODS = ["threshold", "fcm", "tfcm", "convex-hull", "ssa", "hmm"]
FEATURES = {
    "energy": features.FrameEnergy(window=0.06),
    "entropy": features.FrameEntropy(),
    "hilbert": features.HilbertEnvelope(),
    "homomorphic": features.HomomorphicEnvelope(),
    "mel": features.MelEnergies(n_bands=4, high=200),
    "union": make_union(features.FrameLogEnergy(), features.HilbertEnvelope()),
}


@pytest.fixture(scope="module")
def chest():
    return make_chest_sounds(random_state=0)


def marked(track, count):
    return track.to_frames(100, count, texts=["HS"]) == 0


@pytest.mark.parametrize("threshold", [1, 0.5])
def test_baselines_judge_each_block_and_the_last_with_its_past(threshold):
    rng = np.random.default_rng(0)
    values = rng.exponential(size=450) * np.repeat([1, 30, 5], [200, 200, 50])
    blocks = values[:200], values[200:400], values[250:]
    first, second, last = (x > x.mean() + threshold * x.std() for x in blocks)
    X = [Signal(values, 100, start=0.005)]
    localizer = ThresholdLocalizer(threshold=threshold).fit(X)
    expected = np.concatenate([first, second, last[-50:]])
    np.testing.assert_array_equal(marked(localizer.predict(X)[0], 450), expected)
    np.testing.assert_array_equal(localizer.decision_function(X)[0].values > 0, expected)


def test_a_sound_across_a_block_edge_is_one_label_and_short_ones_can_be_dropped():
    values = np.zeros(400)
    values[[*range(90, 93), *range(195, 205), 300, 301]] = 1
    track = ThresholdLocalizer(min_duration=0.03).fit_predict([Signal(values, 100, 0.005)])[0]
    np.testing.assert_allclose([(x.start, x.end) for x in track], [(0.9, 0.93), (1.95, 2.05)])


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("name", localization.__all__)
def test_any_feature_with_any_localizer(chest, feature, name):
    X, y = chest
    pipe = make_pipeline(BandPass(), FEATURES[feature], getattr(localization, name)()).fit(X)
    assert correct_rate(y, pipe.predict(X)) > 0.7
    assert fnr_at_fpr(y, pipe.decision_function(X), fpr=0.2) < 0.3


@pytest.mark.parametrize("method", METHODS)
def test_a_path_and_a_changed_signal_give_the_same_track(chest, method, tmp_path):
    X, _ = chest
    fast = soxr.resample(X[0].values, 2000, 8012)
    soundfile.write(tmp_path / "a.flac", fast, 8012)
    others = [tmp_path / "a.flac", Signal(0.5 - 1e-4 * fast, 8012)]
    original, *tracks = make_localizer(method).fit_predict([*X, *others])
    assert event_f1([original] * 2, tracks, named=False, tolerance=0.011) > 0.97


@pytest.mark.parametrize("method", METHODS)
def test_digital_silence_is_unlabelled_and_spoils_nothing_else(chest, method):
    X, y = chest
    track = make_localizer(method).fit_predict([Signal(np.pad(X[0].values, (0, 30000)), 2000)])[0]
    last = track.labels[-1]
    assert (last.text, last.end) == ("unlabelled", 25)
    assert 10 < last.start < 10.8
    assert correct_rate(y, track) > 0.9


@pytest.mark.parametrize("method", METHODS)
def test_a_brief_dropout_costs_only_the_sounds_in_it(chest, method):
    X, y = chest
    values = X[0].values.copy()
    values[8000:10000] = 0
    assert correct_rate(y, make_localizer(method).fit_predict([Signal(values, 2000)])) > 0.8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "values", [np.full(9000, 0.3), [0.5], np.random.default_rng(0).normal(size=30000)]
)
def test_silence_and_steady_noise_have_no_heartbeat(method, values):
    X = [Signal(values, 2000)]
    pipe = make_localizer(method).fit(X)
    with pytest.warns(NoHeartbeatWarning):
        assert [label.text for label in pipe.predict(X)[0]] == ["unlabelled"]
    assert pipe.decision_function(X)[0].span == X[0].span


@pytest.mark.parametrize("method", ["tfcm", "convex-hull", "hmm"])
@pytest.mark.parametrize("heart_rate", [40, 170])
def test_slow_fast_and_irregular_hearts_are_not_taken_for_noise(method, heart_rate):
    X, y = make_chest_sounds(heart_rate=heart_rate, heart_rate_variation=0.2, random_state=0)
    assert correct_rate(y, make_localizer(method).fit_predict(X)) > 0.8


@pytest.mark.parametrize("method", METHODS)
def test_a_very_quiet_moment_does_not_make_the_rest_noise(chest, method):
    X, y = chest
    values = X[0].values * np.where(X[0].times < 0.5, 1e-3, 1)
    assert correct_rate(y, make_localizer(method).fit_predict([Signal(values, 2000)])) > 0.7


@pytest.mark.filterwarnings("ignore::hs_sklearn.NoHeartbeatWarning")
def test_grid_search_by_subject():
    X, y = make_chest_sounds(4, duration=4, random_state=0)
    pipe = make_pipeline(BandPass(), features.FrameEntropy(), TemporalFuzzyCMeans())
    grid = {"frameentropy__window": [0.02, 0.04, 0.8], "temporalfuzzycmeans__q": [1, 2]}
    search = GridSearchCV(pipe, grid, cv=GroupKFold(2)).fit(X, y, groups=[0, 0, 1, 1])
    assert search.best_params_["frameentropy__window"] < 0.8
    assert search.best_score_ > 0.9
