"""Training a stage's network on more frames than fit in memory."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning


def anneal(
    network: Any,
    batches: Iterable[tuple[np.ndarray, np.ndarray]],
    count: int,
    *,
    learning_rate: float,
    batch_size: int,
) -> Any:
    """Go on training an ``MLPClassifier``, once over each of `count` sets of frames.

    The learning rate falls to zero over the last two thirds.
    """
    params = network.get_params()
    network.set_params(warm_start=True, max_iter=1)
    for done, (inputs, classes) in enumerate(batches):
        network.set_params(
            learning_rate_init=learning_rate * min(1.0, 1.5 * (1 - done / count)),
            batch_size=min(batch_size, len(classes)),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit(inputs, classes)
        # The weights of idle units decay into subnormal numbers, which are very slow.
        for weights in network.coefs_:
            weights[np.abs(weights) < 1e-12] = 0
    return network.set_params(**params)
