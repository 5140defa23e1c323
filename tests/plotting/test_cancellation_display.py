import matplotlib.pyplot as plt
import numpy as np
import pytest

from hs_sklearn.cancellation import HeartSoundCanceller
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.plotting import CancellationDisplay


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_before_and_after_share_their_scales():
    X, y = make_chest_sounds(duration=4, rate=4000, random_state=0)
    canceller = HeartSoundCanceller().fit(X)
    display = CancellationDisplay.from_estimator(canceller, X[0], reference=y[0], start=1, end=3)
    display.figure_.canvas.draw()
    before, after = (np.abs(line.get_ydata()).max() for line in display.lines_)
    assert after < before / 2
    assert display.images_[0].get_clim() == display.images_[1].get_clim()
    assert {ax.get_xlim() for ax in display.axes_} == {(1, 3)}
    assert {"S1", "Before", "After"} <= {
        text.get_text() for text in display.figure_.findobj(plt.Text)
    }


def test_it_draws_on_three_given_axes():
    X, _, _, lung = make_chest_sounds(duration=2, return_sources=True, random_state=0)
    figure, axes = plt.subplots(3)
    assert CancellationDisplay.from_predictions(X[0], lung[0], ax=axes).figure_ is figure
    with pytest.raises(ValueError, match="three axes"):
        CancellationDisplay(X[0], lung[0]).plot(axes[0])
