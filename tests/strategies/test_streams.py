import numpy as np

import asktell
from asktell.problems import Box
from asktell.strategies.combinators import Evaluate
from asktell.strategies.protocol import Budget, Setup
from asktell.strategies.results import Results
from asktell.strategies.streams import Batched, Interchangeable

POINTS = np.array([[0.1], [0.2], [0.2], [0.4]])


def setup():
    return Setup(Box(np.zeros(1), np.ones(1)), np.random.default_rng(0), Budget(999))


def evaluated(x):
    return Results.of(x, (x[:, 0] - 0.3) ** 2)


def test_a_batch_comes_back_in_order_however_it_is_told():
    stream = Batched(Evaluate(setup(), POINTS))
    first, second = stream.propose(3), stream.propose(3)
    assert (len(second), len(stream.propose(1)), stream.is_waiting) == (1, 0, True)
    stream.tell(evaluated(second))
    stream.tell(evaluated(first[::-1]))
    assert np.array_equal(stream.inner.results.x, POINTS)


def test_points_that_are_given_up_read_as_failures():
    stream = Batched(Evaluate(setup(), POINTS))
    stream.tell(evaluated(stream.propose(None)[:1]))
    stream.give_up()
    assert np.isinf(stream.inner.results.values).tolist() == [False, True, True, True]


def test_cma_es_converges_with_more_points_out_than_a_generation_has():
    stream = Interchangeable(asktell.CMAES(population=8).search(setup()))
    out = list(stream.propose(10))
    for _ in range(400):
        stream.tell(evaluated(out.pop(0)[None]))
        out += list(stream.propose(1))
    assert abs(np.median(out) - 0.3) < 1e-3
