"""Decoding of a hidden Markov chain.

Each function takes natural logarithms: of the first state's probabilities (n_states,), of the
transitions from row to column (n_states, n_states), and of each frame's likelihood in each state
(n_frames, n_states).
"""

from __future__ import annotations

import math

import numpy as np

from hs_sklearn._jit import jit


@jit
def viterbi(
    log_start: np.ndarray, log_transitions: np.ndarray, log_likelihoods: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the likeliest states, of shape (n_frames,), and their joint log-probability."""
    count, states = log_likelihoods.shape
    came_from = np.empty((count, states), np.int32)
    best, following = np.empty(states), np.empty(states)
    for j in range(states):
        best[j] = log_start[j] + log_likelihoods[0, j]
    for t in range(1, count):
        for j in range(states):
            top, origin = best[0] + log_transitions[0, j], 0
            for i in range(1, states):
                candidate = best[i] + log_transitions[i, j]
                if candidate > top:
                    top, origin = candidate, i
            following[j], came_from[t, j] = top + log_likelihoods[t, j], origin
        for j in range(states):
            best[j] = following[j]
    path = np.zeros(count, np.intp)
    for j in range(states):
        if best[j] > best[path[-1]]:
            path[-1] = j
    for t in range(count - 1, 0, -1):
        path[t - 1] = came_from[t, path[t]]
    return path, best[path[-1]]


@jit
def log_posteriors(
    log_start: np.ndarray, log_transitions: np.ndarray, log_likelihoods: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return each frame's log-posteriors (n_frames, n_states), and the log-probability of all."""
    count, states = log_likelihoods.shape
    result, terms = np.empty((count, states)), np.empty(states)
    for j in range(states):
        result[0, j] = log_start[j] + log_likelihoods[0, j]
    for t in range(1, count):
        for j in range(states):
            for i in range(states):
                terms[i] = result[t - 1, i] + log_transitions[i, j]
            result[t, j] = _log_sum(terms) + log_likelihoods[t, j]
    total = _log_sum(result[-1])
    backward, earlier = np.zeros(states), np.empty(states)
    for t in range(count - 1, -1, -1):
        for i in range(states):
            result[t, i] += backward[i] - total
            for j in range(states):
                terms[j] = log_transitions[i, j] + log_likelihoods[t, j] + backward[j]
            earlier[i] = _log_sum(terms)
        for i in range(states):
            backward[i] = earlier[i]
    return result, total


@jit
def _log_sum(terms: np.ndarray) -> float:
    top = terms[0]
    for term in terms:
        top = max(top, term)
    if top == -np.inf:
        return top
    total = 0.0
    for term in terms:
        total += math.exp(term - top)
    return top + math.log(total)
