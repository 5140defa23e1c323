"""Models that earlier releases saved still load and give what they gave then.

Never regenerate the files under saved_models/: they stand for what users have stored. They were
fitted on synthetic sound, and the labels beside them are their own output.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import label_io
from hs_sklearn import load_model
from hs_sklearn._methods import METHODS
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.metrics import event_f1

V1 = Path(__file__).parent / "saved_models" / "v1"
X, _ = make_chest_sounds(duration=5, heart_to_lung=3, murmur=0.5, random_state=99)


def last_numbers(model):
    """Every 25th value of the most sensitive output that the model has."""
    for method in ("predict_proba", "decision_function", "transform"):
        if hasattr(model, method):
            result = np.asarray(getattr(model, method)(X), dtype=object)
            values = getattr(result.flat[0], "values", None)
            return result.astype(float).ravel() if values is None else values[:2500:25].ravel()
    return np.zeros(0)


@pytest.mark.parametrize("name", [*METHODS, "fine-tuned"])
def test_version_1_labels(name):
    track = load_model(V1 / f"{name}.hsmodel").predict(X)[0]
    assert event_f1(label_io.read(V1 / f"{name}.txt"), track, tolerance=0.021) == 1


@pytest.mark.parametrize("name", ["hsmm", "hmm", "murmur", "canceller", "features"])
def test_version_1_numbers(name):
    expected = np.array(json.loads((V1 / "numbers.json").read_text())[name])
    found = last_numbers(load_model(V1 / f"{name}.hsmodel"))
    np.testing.assert_allclose(found, expected, atol=0.01 * np.abs(expected).max())
