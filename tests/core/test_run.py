import pytest

import asktell


class Brittle(asktell.Strategy):
    def __init__(self, setup, hook, seen):
        super().__init__(setup)
        self.hook, self.seen = hook, seen

    def ask(self):
        return self.box.uniform(self.rng, 2)

    def tell(self, results):
        if self.hook == "tell" and not self.seen:
            raise RuntimeError("a bug")

    def sample(self, count):
        raise RuntimeError("a bug")

    def absorb(self, results):
        self.seen += results.values.tolist()


def test_a_strategy_that_raises_is_replaced_by_one_that_knows_the_record():
    seen = []
    optimizer = asktell.Optimizer([(0, 1)], Brittle, options={"hook": "tell", "seen": seen})
    with pytest.raises(RuntimeError, match="a bug"):
        optimizer.tell(optimizer.ask_batch(), [4.0, 3.0])
    assert (optimizer.best.value, optimizer.pending) == (3, [])
    assert optimizer.ask().id == 2
    assert seen == [4, 3]


def test_an_ask_that_raises_leaves_nothing_pending():
    optimizer = asktell.Optimizer([(0, 1)], Brittle, budget=9, options={"hook": "", "seen": []})
    with pytest.raises(RuntimeError, match="a bug"):
        optimizer.ask_batch(3)
    assert (optimizer.pending, optimizer.remaining) == ([], 9)
    assert optimizer.ask_batch(2).ids.tolist() == [0, 1]
