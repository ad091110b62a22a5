import copy
import itertools
import pickle

import numpy as np
import pytest

import asktell
from asktell.core.noise.replication import final_replicates
from asktell.core.noise.seeds import MODULUS, SeedSchedule, block_size

BOUNDS = [(-2, 2)] * 2


def simulate(x, seed):
    return float(x @ x + np.random.default_rng(seed).normal(0, 0.1))


def run(optimizer, count=10**6):
    asked = []
    while len(asked) < count and not optimizer.done:
        asked.append(candidate := optimizer.ask())
        optimizer.tell(candidate, simulate(candidate.x, candidate.seed))
    return asked


def seeded(method="de", **settings):
    return asktell.Optimizer(BOUNDS, method, **{"budget": 60, "seed": 0, "seeded": True} | settings)


class Spy(asktell.Strategy):
    """Asks for random points, and keeps all that it is given."""

    seen = None

    def ask(self):
        return self.setup.first_points(4)

    def tell(self, results):
        Spy.seen.append(results)

    absorb = tell


@pytest.fixture
def seen():
    Spy.seen = []
    return Spy.seen


def test_the_sequence_has_no_seed_twice_and_is_scattered():
    schedule = SeedSchedule.from_rng(np.random.default_rng(0))
    seeds = np.array([schedule._draw() for _ in range(20_000)])
    assert len(set(seeds.tolist())) == len(seeds)
    assert 1 <= seeds.min() < seeds.max() < MODULUS < 900_000_000
    assert np.histogram(seeds, 10, (0, MODULUS))[0].min() > 1800
    assert abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < 0.03


def test_a_run_without_seeds_has_none():
    optimizer = asktell.Optimizer(BOUNDS, "de", noisy=True)
    assert optimizer.ask_batch(2).seeds is None
    optimizer.tell(candidate := optimizer.ask(), 1.0)
    assert candidate.seed is optimizer.history[0].seed is None
    assert optimizer.history.seeds.tolist() == [-1]
    assert not {"seed", "stderr"} & set(optimizer.history.to_pandas())


def test_the_seeds_follow_from_the_runs_own_and_leave_its_points_alone():
    first, again, other = (seeded(seed=seed).ask_batch() for seed in (0, 0, 1))
    assert first.seeds.tolist() == again.seeds.tolist() != other.seeds.tolist()
    assert (asktell.Optimizer(BOUNDS, "de", budget=60, seed=0).ask_batch().x == first.x).all()
    assert type(first[0].seed) is int
    assert first[1:3].seeds.tolist() == first.seeds[1:3].tolist()


@pytest.mark.campaign_except(method=["cmaes", "nelder-mead"])
@pytest.mark.parametrize("method", asktell.methods())
def test_no_point_has_a_seed_twice_and_the_final_replicates_have_their_own(method):
    optimizer = seeded(method)
    asked = run(optimizer)
    seeds = [each.seed for each in asked]
    assert optimizer.history.seeds.tolist() == seeds == [each.seed for each in optimizer.history]
    assert optimizer.history.to_pandas()["seed"].tolist() == seeds
    assert len({(each.seed, each.x.tobytes()) for each in asked}) == len(asked) == 60
    assert all(seeds.count(seed) == 1 for seed in seeds[-final_replicates(60) :])
    assert "stderr" in optimizer.result()


def test_a_stream_shares_seeds_in_blocks():
    size = block_size(len(BOUNDS))
    seeds = [each.seed for each in run(seeded("auto", budget=1000), 3 * size + 4)]
    shared = [seed for seed in seeds if seeds.count(seed) > 1]
    lengths = [len(list(block)) for _, block in itertools.groupby(shared)]
    assert len(lengths) == len(set(shared))
    assert lengths[:3] == [size] * 3


def test_each_generation_of_cmaes_has_a_seed_and_other_methods_keep_one():
    def seeds_of_batches(method, **options):
        optimizer, found = seeded(method, budget=1000, options=options), []
        for _ in range(4):
            batch = optimizer.ask_batch()
            optimizer.tell(batch, [simulate(each.x, each.seed) for each in batch])
            found.append(int(batch.seeds[-1]))
            is_new = [(batch.x == x).all(axis=1).sum() == 1 for x in batch.x]  # not a replicate
            assert set(batch.seeds[is_new].tolist()) == {found[-1]}
        return set(found)

    assert len(seeds_of_batches("cmaes")) == 4
    assert len(seeds_of_batches("cmaes", surrogate=True)) == len(seeds_of_batches("de")) == 1


def test_replicates_that_lead_the_last_batch_are_fresh_too():
    optimizer = seeded("cmaes", budget=50, options={"population": 20})
    asked = run(optimizer)
    seeds = [each.seed for each in asked]
    last = [each for each in asked[40:] if any((each.x == e.x).all() for e in asked[:40])]
    assert last
    assert all(seeds.count(each.seed) == 1 for each in last)


def test_a_point_that_is_out_twice_has_two_seeds_and_the_block_goes_on():
    optimizer = seeded()
    optimizer.enqueue([[1, 1], [1, 1], [0, 1]])
    first, second, third = optimizer.ask_batch(3)
    assert first.seed == third.seed == optimizer.ask().seed != second.seed


def test_a_released_or_retried_point_keeps_its_seed():
    optimizer = seeded()
    optimizer.enqueue([[1, 1], [1, 1]])
    batch = optimizer.ask_batch(2)
    optimizer.release(batch[0])
    optimizer.tell(batch[1], None)
    assert optimizer.history[0].seed == batch[1].seed
    optimizer.revise([(-3, 3)] * 2)
    optimizer.retry()
    assert optimizer.ask_batch(2).seeds.tolist() == batch.seeds.tolist()
    assert [each.seed for each in optimizer.pending] == batch.seeds.tolist()


@pytest.mark.parametrize(
    "edit",
    [
        lambda optimizer: optimizer.revise([(-3, 3)] * 2),
        lambda optimizer: optimizer.correct(0, 5.0),
        lambda optimizer: optimizer.discard(optimizer.history),
        lambda optimizer: (optimizer.revise(noisy=False), optimizer.revise(seeded=True)),
    ],
)
def test_no_seed_comes_again_after_an_edit(edit):
    optimizer = seeded(budget=20)
    before = [each.seed for each in run(optimizer)]
    edit(optimizer)
    assert optimizer.history.seeds.tolist() in (before, [])
    optimizer.extend(20)
    assert set(before).isdisjoint(each.seed for each in run(optimizer))


def test_seeds_can_begin_and_end_by_a_revision():
    optimizer = asktell.Optimizer(BOUNDS, "de", seed=0)
    told, released = optimizer.ask_batch(2)
    optimizer.revise(seeded=True)
    optimizer.tell(told, 1.0)
    optimizer.release(released)
    again, other = optimizer.ask_batch(2)
    assert (again.id, optimizer.history[0].seed) == (released.id, None)
    assert again.seed is not None
    with pytest.raises(ValueError, match="leave out noisy=False"):
        optimizer.revise(seeded=True, noisy=False)
    optimizer.revise(seeded=False)
    optimizer.tell(again, 2.0)
    optimizer.release(other)
    assert optimizer.history[1].seed == again.seed
    assert optimizer.ask().seed is None
    assert "stderr" in optimizer.result()
    optimizer.revise(seeded=True)
    optimizer.revise(noisy=False)
    assert optimizer.ask().seed is None
    assert "stderr" not in optimizer.result()


def test_a_fit_is_refused():
    with pytest.raises(ValueError, match="seeded=True cannot be combined with residuals"):
        asktell.least_squares(lambda x: x, [1.0], seeded=True)


def test_a_copy_goes_on_with_the_same_seeds():
    optimizer = seeded("cmaes")
    run(optimizer, 9)
    copies = [optimizer, copy.copy(optimizer), pickle.loads(pickle.dumps(optimizer))]
    assert len({tuple(each.seed for each in run(one, 20)) for one in copies}) == 1


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_the_strategy_gets_seeds_and_errors_on_every_path(seen, keep_feasible):
    from scipy.optimize import LinearConstraint

    constraints = LinearConstraint([[1, 1]], ub=1, keep_feasible=keep_feasible)
    optimizer = seeded(Spy, budget=1000, constraints=constraints)
    optimizer.add([0, 0], 100.0, stderr=0.5)
    straggler = optimizer.ask()

    def check():
        results, history = asktell.Results.join(seen), optimizer.history
        pairs = set(zip(results.seeds.tolist(), results.stderrs[:, 0].tolist(), strict=True))
        assert pairs == set(zip(history.seeds.tolist(), history.stderrs.tolist(), strict=True))
        seen.clear()

    for _ in range(20):  # speculative results take the straggler's place
        batch = optimizer.ask_batch(3)
        optimizer.tell(batch, batch.x[:, 0], stderr=batch.ids)
    optimizer.tell(straggler, 1.0, stderr=0)
    batch = optimizer.ask_batch()
    optimizer.tell(batch, batch.x[:, 0], stderr=batch.ids)
    check()
    optimizer.correct(0, 2.0)
    optimizer.ask()
    check()
