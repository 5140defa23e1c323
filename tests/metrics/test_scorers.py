import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from hs_sklearn import Signal, metrics
from label_io import LabelTrack

TRACK = LabelTrack([(0.0, 0.1, "S1"), (0.3, 0.4, "S2"), (0.4, 1.0, "diastole")])
X = [Signal([3, 0, 1, 2, 0, 0, 1, 1, 0, 0], 10, start=0.05)] * 4
Y = [TRACK] * 4


@pytest.fixture
def pipeline():
    # Defined in here so that it is sent to worker processes by value.
    class Above(BaseEstimator):
        def __init__(self, threshold=0.5):
            self.threshold = threshold

        def fit(self, X, y=None):
            self.fitted_ = True
            return self

        def decision_function(self, X):
            return np.array(X)

        def predict(self, X):
            frames = [(x.values > self.threshold) - 1 for x in X]
            return np.array([LabelTrack.from_frames(f, 10, texts=["S1"]) for f in frames])

    return make_pipeline(FunctionTransformer(), Above())


def scorer(name):
    return metrics.get_scorer(name, **({"fpr": 0.1} if name == "neg_fnr_at_fpr" else {}))


def test_every_metric_has_a_scorer():
    others = {"det_curve", "get_scorer", "get_scorer_names", "report"}
    names = {name.removeprefix("neg_") for name in metrics.get_scorer_names()}
    assert names == set(metrics.__all__) - others


@pytest.mark.parametrize("name", sorted(set(metrics.get_scorer_names()) - {"neg_fnr_at_fpr"}))
def test_a_pickled_scorer_gives_its_metric_with_higher_better(name, pipeline):
    value = getattr(metrics, name.removeprefix("neg_"))(Y, pipeline.fit(X).predict(X))
    score = pickle.loads(pickle.dumps(scorer(name)))(pipeline, X, Y)
    assert score == (-value if name.startswith("neg_") else value)


def test_the_det_scorer_uses_the_decision_function(pipeline):
    restored = pickle.loads(pickle.dumps(scorer("neg_fnr_at_fpr")))
    assert restored(pipeline.fit(X), [Signal(np.zeros(10), 10)], [TRACK]) == pytest.approx(-0.9)


def test_options_reach_the_metric(pipeline):
    fitted = pipeline.set_params(above__threshold=1.5).fit(X)
    assert metrics.get_scorer("event_f1")(fitted, X, Y) == 1
    assert metrics.get_scorer("event_f1", named=True)(fitted, X, Y) == 0.5


def test_parallel_grid_search_with_all_scorers(pipeline):
    search = GridSearchCV(
        pipeline,
        {"above__threshold": [0.5, 1.5, 2.5]},
        scoring={name: scorer(name) for name in metrics.get_scorer_names()},
        refit="neg_detection_error_rate",
        cv=2,
        n_jobs=2,
        error_score="raise",
    ).fit(X, Y)
    assert search.best_params_ == {"above__threshold": 1.5}
    assert search.cv_results_["mean_test_detection_accuracy"] == pytest.approx([0.7, 1, 0.9])


def test_mistakes_show_before_the_search():
    with pytest.raises(ValueError, match="did you mean 'neg_deletion_rate'"):
        metrics.get_scorer("deletion_rate")
    with pytest.raises(TypeError, match="fpr"):
        metrics.get_scorer("neg_fnr_at_fpr")
    with pytest.raises(TypeError, match="named"):
        metrics.get_scorer("state_accuracy", named=True)
    with pytest.raises(ValueError, match="tolerance must be"):
        metrics.get_scorer("event_f1", tolerance="60 ms")
