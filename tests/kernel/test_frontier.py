"""The queue of batches gives back every box once, lowest bounds first unless memory is short."""

import numpy as np
import pytest

from qgsolve.kernel.frontier import Batch, Frontier


def numbered(bounds):
    return Batch(np.array([[bounds], [bounds + 1]]), bounds)


@pytest.mark.parametrize("memory", [0, 3000, 1e9])
@pytest.mark.parametrize("grain", [1, 7])
def test_no_box_is_lost_and_the_bound_is_the_least(random, grain, memory):
    frontier, waiting = Frontier(numbered(np.zeros(1)), grain, memory), {0.0}
    for _ in range(60):
        bounds, count = random.random(random.integers(20)), int(random.integers(20))
        frontier.push(numbered(bounds))
        waiting.update(bounds.tolist())
        taken = frontier.take(count)
        assert len(taken.bounds) == min(count, len(waiting))
        assert np.array_equal(taken.boxes[0, 0], taken.bounds)
        if grain == 1 and memory == 1e9:
            assert taken.bounds.tolist() == sorted(waiting)[:count]
        waiting -= set(taken.bounds.tolist())
        assert (frontier.size, frontier.bound()) == (len(waiting), min(waiting, default=np.inf))
    assert sorted(frontier.take(10**6).bounds) == sorted(waiting)


def test_the_newest_boxes_go_first_when_memory_is_short():
    frontier = Frontier(numbered(np.zeros(1)), 5, memory=0)
    frontier.push(numbered(np.ones(3)))
    assert frontier.take(3).bounds.tolist() == [1, 1, 1]
