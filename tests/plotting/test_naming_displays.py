import matplotlib.pyplot as plt
import numpy as np
import pytest

from hs_sklearn import Signal, make_localizer
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.plotting import AtomDisplay, MembershipDisplay
from hs_sklearn.segmentation import AtomSegmenter, FuzzySegmenter

X, y = make_chest_sounds(duration=5, murmur=True, random_state=0)
SILENCE = Signal(np.zeros(4000), 2000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_murmur_curve_has_the_papers_limits():
    display = MembershipDisplay.from_estimator(make_localizer("fuzzy").fit(X), X[0])
    seconds, degrees = display.lines_["duration"]["murmur"].get_data()
    samples = np.array([300, 450, 600])
    assert np.interp(samples / 11025, seconds, degrees) == pytest.approx([1, 0.5, 0], abs=0.01)


def test_memberships_go_on_the_given_axes():
    segmenter, axes = FuzzySegmenter().fit(X), plt.subplots(5)[1]
    assert list(MembershipDisplay.from_estimator(segmenter, SILENCE, ax=axes).axes_) == list(axes)
    with pytest.raises(ValueError, match="ax must hold 5 axes"):
        MembershipDisplay.from_estimator(segmenter, X[0], ax=axes[0])


@pytest.mark.parametrize("weighted", [True, False])
def test_atoms_lie_on_their_density(weighted):
    segmenter = AtomSegmenter(weighted=weighted).fit(X)
    display = AtomDisplay.from_estimator(segmenter, X[0], reference=y[0], start=1, end=3)
    atoms = segmenter.atoms(X).query("1 <= time <= 3")
    np.testing.assert_allclose(display.scatter_.get_offsets(), atoms[["time", "frequency"]])
    profile = display.image_.get_array().max(axis=0)
    densest = atoms["time"][atoms["density"].idxmax()]
    assert np.interp(densest, np.linspace(1, 3, len(profile)), profile) == pytest.approx(0, abs=1)


def test_silence_has_no_atoms_to_show():
    assert len(AtomDisplay.from_predictions(SILENCE).scatter_.get_offsets()) == 0


def test_another_method_is_refused():
    with pytest.raises(ValueError, match="must be AtomSegmenter"):
        AtomDisplay.from_estimator(make_localizer("fuzzy").fit(X), X[0])
