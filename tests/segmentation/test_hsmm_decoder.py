import itertools

import numpy as np
import pytest

from hs_sklearn.segmentation._hsmm.decoder import (
    N_TEMPOS,
    UNIT,
    decode,
    make_graph,
    refine_boundaries,
)

STAY = np.where(np.eye(N_TEMPOS), 0.0, -50.0)


def same_at_every_tempo(durations):
    return np.repeat(np.array(durations, dtype=float)[:, :, None], N_TEMPOS, axis=2)


def test_worked_example_where_durations_overrule_a_frame():
    # Every phase lasts exactly two frames. Frame 3 prefers S2 by 1, which no path can afford.
    graph = make_graph(same_at_every_tempo([[-np.inf, 0]] * 4), STAY, 50)
    scores = np.full((8, 5), -2.0)
    scores[np.arange(8), [1, 1, 2, 3, 3, 3, 4, 4]] = 0
    scores[3, 2] = -1
    assert decode(scores, graph).tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


def weight_of(path, durations, changes, cost):
    """The best weight of a given path over all choices of tempo, straight from the definition."""
    parts = [(state, len(list(run))) for state, run in itertools.groupby(path)]
    by_tempo = np.zeros(N_TEMPOS)
    for i, (state, length) in enumerate(parts):
        before = parts[i - 1][0] if i else None
        if i and 0 in (before, state):
            if before + state not in (1, 3):
                return -np.inf
            by_tempo = np.full(N_TEMPOS, by_tempo.max() - cost)
        elif i and state != before % 4 + 1:
            return -np.inf
        elif i and state == 1:
            by_tempo = (by_tempo[:, None] + changes).max(axis=0)
        if state:
            if length > durations.shape[1]:
                return -np.inf
            last = None if i in (0, len(parts) - 1) else length
            by_tempo = by_tempo + durations[state - 1, length - 1 : last].max(axis=0)
    return by_tempo.max()


def all_paths(length):
    follows = {0: (0, 1, 3), 1: (1, 2, 0), 2: (2, 3), 3: (3, 4, 0), 4: (4, 1)}
    paths = [[state] for state in follows]
    for _ in range(length - 1):
        paths = [[*path, state] for path in paths for state in follows[path[-1]]]
    return paths


@pytest.mark.parametrize("seed", range(8))
def test_no_path_is_better_than_the_decoded_one(seed):
    rng = np.random.default_rng(seed)
    durations = -rng.integers(0, 400, (4, 3, N_TEMPOS)) * UNIT
    changes = -rng.integers(0, 200, (N_TEMPOS, N_TEMPOS)) * UNIT
    scores, cost = -rng.integers(0, 300, (7, 5)) * UNIT, 1.0

    def total(path):
        return scores[np.arange(7), path].sum() + weight_of(path, durations, changes, cost)

    found = decode(scores, make_graph(durations, changes, cost))
    assert total(found.tolist()) == max(map(total, all_paths(7)))


def test_boundaries_move_to_the_evidence_but_not_far():
    path = np.repeat([1, 2, 3], [6, 8, 6]).astype(np.int8)
    probabilities = np.eye(5)[np.repeat([1, 2, 3], [7, 3, 10])]
    assert np.bincount(refine_boundaries(path, probabilities, 2)).tolist() == [0, 7, 5, 8]
