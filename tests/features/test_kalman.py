import numpy as np
import pytest
from pykalman import KalmanFilter

from hs_sklearn import Signal
from hs_sklearn.features import KalmanSmoother


@pytest.mark.parametrize("order", [1, 2])
def test_it_agrees_with_pykalman_in_each_column(order):
    values = np.random.default_rng(0).normal(size=(120, 2)).cumsum(axis=0)
    oracle = KalmanFilter(
        transition_matrices=np.triu(np.ones((order, order))),
        observation_matrices=np.eye(order)[:1],
        transition_covariance=np.diag(np.eye(order)[-1]),
        observation_covariance=[[3.0 ** (2 * order)]],
        initial_state_covariance=1e8 * np.eye(order),
    )
    expected = np.column_stack([oracle.smooth(column)[0][:, 0] for column in values.T])
    smoother = KalmanSmoother(time_constant=0.03, order=order)
    found = smoother.fit_transform([Signal(values, 100)])[0, 0]
    np.testing.assert_allclose(found.values, expected, atol=1e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("rate", [100, 1000])
def test_the_stated_frequency_is_halved_at_any_hop(order, rate):
    wave = np.sin(np.arange(6 * rate) / rate / 0.1)
    smoother = KalmanSmoother(time_constant=0.1, order=order)
    found = smoother.fit_transform([Signal(wave, rate)])[0, 0].values
    np.testing.assert_allclose(found[2 * rate : 4 * rate], wave[2 * rate : 4 * rate] / 2, atol=1e-3)


@pytest.mark.parametrize("values", [[1.0], [1.0, 4.0], [0.1] * 9])
def test_too_few_or_equal_values_stay_as_they_are(values):
    assert KalmanSmoother().fit_transform([Signal(values, 100)])[0, 0].values.tolist() == values
