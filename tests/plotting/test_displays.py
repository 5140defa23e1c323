import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import norm

from hs_sklearn import Signal, make_localizer
from hs_sklearn.datasets import make_chest_sounds
from hs_sklearn.plotting import DetCurveDisplay, FeatureDisplay, SpectrogramDisplay, WaveformDisplay
from label_io import LabelTrack

X, y = make_chest_sounds(duration=4, random_state=0)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_labels_are_drawn_at_their_times_with_the_reference_on_top():
    reference, predicted = LabelTrack([(1, 1.5, "s1")]), LabelTrack([(2, 3, "HS")])
    ax = WaveformDisplay.from_predictions(X[0], reference=reference, predicted=predicted).ax_
    upper, lower = (boxes.get_paths()[0].get_extents() for boxes in ax.collections)
    assert (upper.x0, upper.x1, lower.x0, lower.x1) == (1, 1.5, 2, 3)
    bottom, top = ax.get_ylim()
    assert upper.y0 > lower.y1 > lower.y0 > (X[0].values.max() - bottom) / (top - bottom)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["S1", "HS"]


def test_names_and_label_texts_stay_text():
    track = LabelTrack([(1, 2, r"$\nosuch{$"), (2, 2, "_hidden")])
    display = WaveformDisplay.from_predictions(X[0], reference=track, name="$\\x{$\udcff.wav")
    display.figure_.canvas.draw()  # Mathtext would raise here.
    texts = [text.get_text() for text in display.ax_.get_legend().get_texts()]
    assert texts == [r"$\nosuch{$", "_hidden"]


def test_a_long_waveform_keeps_its_peaks_and_regains_detail_on_zoom():
    values = np.zeros(2_000_000)
    values[[1_234_567, 1_234_570]] = 1, -2
    display = WaveformDisplay.from_predictions(Signal(values, 2000))
    drawn = display.line_.get_ydata()
    assert (len(drawn) < 10_000, drawn.min(), drawn.max()) == (True, -2, 1)
    display.ax_.set_xlim(617, 618)
    times, drawn = display.line_.get_data()
    assert times[drawn.argmax()] == pytest.approx(1_234_567 / 2000, abs=1e-9)


def test_spectrogram_shows_a_tone_at_its_time_and_frequency():
    time = np.arange(32_000) / 8000
    tone = np.sin(2 * np.pi * 300 * time) * np.exp(-(((time - 2.5) / 0.05) ** 2))
    image = SpectrogramDisplay.from_predictions(Signal(tone, 8000), start=2).image_
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    row, column = (np.array(np.unravel_index(values.argmax(), values.shape)) + 0.5) / values.shape
    assert left + column * (right - left) == pytest.approx(2.5, abs=0.01)
    assert bottom + row * (top - bottom) == pytest.approx(300, abs=5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [WaveformDisplay, SpectrogramDisplay, FeatureDisplay])
def test_silence_and_an_empty_track_are_drawn(kind):
    display = kind.from_predictions(Signal(np.zeros(20), 2000), reference=LabelTrack())
    assert display.ax_.get_xlim() == (0, 0.01)
    with pytest.raises(ValueError, match="nothing to plot"):
        kind.from_predictions(X[0], start=9)
    with pytest.raises(ValueError, match=r"Signal\(values, rate\)"):
        kind.from_predictions(np.zeros(20))


def test_feature_display_shows_what_the_localizer_is_given():
    pipeline = make_localizer("threshold").fit(X)
    display = FeatureDisplay.from_estimator(pipeline, X[0])
    feature = pipeline[:-1].transform(X)[0, 0]
    np.testing.assert_allclose(display.lines_[0].get_data(), [feature.times, feature.values])
    assert display.predicted == pipeline.predict(X)[0]
    assert FeatureDisplay.from_predictions(Signal(np.eye(9, 6), 5)).image_.get_size() == (6, 9)


def test_det_curves_share_normal_deviate_axes():
    first = DetCurveDisplay(fpr=np.array([0.1]), fnr=np.array([0.3]), name="_a$").plot()
    np.testing.assert_allclose(first.line_.get_xydata(), [norm.ppf([0.1, 0.3])])
    DetCurveDisplay.from_estimator(make_localizer("fcm").fit(X), X, y, ax=first.ax_)
    assert [x.get_text() for x in first.ax_.get_legend().get_texts()] == ["_a$", "FuzzyCMeans"]
