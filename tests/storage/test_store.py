import copy
import os
import pickle
import random
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import asktell
from asktell import Choice, Integer, Optimizer, Real
from asktell.optimizer import engine_of

BOX = [(-1, 1)] * 2
MIXED = {"a": Real(1e-3, 1, log=True), "n": Integer(-3, 3), "c": Choice(["x", None, [1]])}
FINITE = {"n": Integer(0, 5), "m": Integer(-2, 2), "c": Choice([True, 1])}

pytestmark = pytest.mark.filterwarnings("error:The snapshot")


def sphere(x):
    return float(((x - 0.3) ** 2).sum())


def advance(optimizer, count=10**9):
    for _ in range(count):
        if optimizer.done:
            break
        candidate = optimizer.ask()
        optimizer.tell(candidate, sphere(candidate.x))
    return optimizer


def seen(optimizer):
    """All that a user can see of a run."""
    history, best = optimizer.history, optimizer.best
    return (
        [column.tobytes() for column in (history.ids, history.x, history.values)],
        np.nan_to_num(history.constraints, nan=9).tolist(),
        [(each.id, each.x.tolist(), each.params) for each in optimizer.pending],
        best and (best.id, best.value),
        optimizer.remaining,
        optimizer.done,
    )


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def random_call(rng, optimizer):
    """Any call that the protocol allows now."""
    pending = optimizer.pending
    some = rng.sample(pending, rng.randint(1, len(pending))) if pending else []
    values = [None if rng.random() < 0.1 else sphere(each.x) for each in some]
    limits = [[each.x[0] - 0.5, -1.0] for each in some]
    calls = [("ask_batch", (), {})]
    if not optimizer.done:
        calls += [("ask", (), {}), ("ask_batch", (3,), {})]
    if some:
        ids = [each.id for each in some]
        calls += [("tell", (ids, values), {"constraints": limits})] * 5
        calls += [("tell", (ids[0], values[0]), {"constraints": limits[0]})]
        calls += [("release", (ids[:2],), {}), ("extend", (1,), {})]
        calls += [("add", (some[0].x, -0.0), {"constraints": limits[0]})]
    return rng.choice(calls)


def compare_with_memory(path, bounds, method, calls, **keywords):
    rng = random.Random(method)
    keywords |= {"budget": 400, "seed": 0}
    model = Optimizer(bounds, method, **keywords)
    stored = [Optimizer(bounds, method, store=path, **keywords) for _ in range(2)]
    for _ in range(calls):
        name, arguments, named = random_call(rng, model)
        if rng.random() < 0.2:
            stored[0] = Optimizer.open(path)
        for optimizer in (model, rng.choice(stored)):
            getattr(optimizer, name)(*arguments, **named)
    assert seen(stored[0]) == seen(stored[1]) == seen(Optimizer.open(path)) == seen(model)
    caches = [engine_of(each).run.cache for each in (stored[1], Optimizer.open(path), model)]
    assert caches[0].known.keys() == caches[1].known.keys() == caches[2].known.keys()


@pytest.mark.parametrize("method", asktell.methods())
@pytest.mark.campaign_except(method=["auto", "cmaes", "hsiga"])
def test_any_calls_through_a_file_give_the_run_in_memory(path, method):
    compare_with_memory(path, BOX, method, 50)


@pytest.mark.campaign
@pytest.mark.parametrize("method", ["hsiga", "nelder-mead"])
@pytest.mark.parametrize("bounds", [MIXED, FINITE], ids=["mixed", "finite"])
@pytest.mark.parametrize("keywords", [{"maximize": True}, {"history": False}], ids=str)
def test_so_they_do_for_other_variables(path, method, bounds, keywords):
    compare_with_memory(path, bounds, method, 80, **keywords)


def test_half_here_and_half_in_a_new_process_is_the_whole(path):
    advance(Optimizer(BOX, "nelder-mead", budget=60, seed=0, store=path), 30)
    script = """if True:
        import sys, asktell
        run = asktell.Optimizer.open(sys.argv[1])
        while not run.done:
            candidate = run.ask()
            run.tell(candidate, ((candidate.x - 0.3) ** 2).sum())
        assert not {"scipy", "loky"} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script, path], check=True)
    whole = advance(Optimizer(BOX, "nelder-mead", budget=60, seed=0))
    assert seen(Optimizer.open(path)) == seen(whole)
    assert os.listdir(path.parent) == [path.name]


def test_a_pending_point_can_be_told_or_released_after_opening(path):
    first = Optimizer(BOX, store=path)
    asked = [first.ask() for _ in range(3)]
    first.tell(asked[:2], [1.0, 2.0])
    second = Optimizer.open(path)
    assert [(each.id, *each.x) for each in second.pending] == [(2, *asked[2].x)]
    second.release(2)
    assert Optimizer.open(path).ask().id == 2
    second.tell(2, 0.5)
    first.tell(2, 0.5)
    with pytest.raises(ValueError, match=r"already told the value 0\.5"):
        first.tell(2, 0.6)
    assert first.best.value == 0.5


def test_the_record_is_plain_sql(path):
    optimizer = Optimizer(BOX, store=path)
    batch = optimizer.ask_batch(4)
    optimizer.tell([1, 0], [2.5, None], constraints=[[-1.0], None])
    optimizer.release(3)
    optimizer.add([0, 0], 1.0, constraints=[0.0])
    assert sql(path, "SELECT id, position, status, value, told >= asked FROM evaluations") == [
        (-1, 2, "ok", 1.0, None),
        (0, 1, "failed", None, 1),
        (1, 0, "ok", 2.5, 1),
        (2, None, "pending", None, None),
        (3, None, "released", None, None),
    ]
    [(x,)] = sql(path, "SELECT x FROM evaluations WHERE id = 2")
    assert (np.frombuffer(x, "<f8") == batch.x[2]).all()


@pytest.mark.parametrize("bounds", [BOX, [Integer(0, 999)] * 2], ids=["real", "finite"])
@pytest.mark.campaign
def test_the_snapshot_does_not_grow_with_the_run(path, bounds):
    optimizer = Optimizer(bounds, asktell.IGA(population=100), budget=2000, seed=0, store=path)
    sizes = []
    while not optimizer.done:
        batch = optimizer.ask_batch()
        optimizer.tell(batch, batch.x.sum(axis=1))
        sizes.append(sql(path, "SELECT sum(length(data)) FROM state")[0][0])
    assert max(sizes) < 1.5 * max(sizes[:4])


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))]
)
def test_copies_are_current_and_detached(path, duplicate):
    original = Optimizer(BOX, "nelder-mead", budget=30, seed=0, store=path)
    advance(Optimizer.open(path), 10)
    before = path.read_bytes()
    detached = advance(duplicate(original))
    assert (path.read_bytes(), original.remaining) == (before, 20)
    assert seen(detached) == seen(advance(original))


def test_threads_may_share_one_stored_optimizer(path):
    optimizer = Optimizer(BOX, "cmaes", budget=60, store=path)
    with ThreadPoolExecutor(3) as threads:
        list(threads.map(advance, [optimizer] * 3, [20] * 3))
    assert sorted(Optimizer.open(path).history.ids) == list(range(60))


def test_the_path_is_taken_as_text_and_fixed_at_the_start(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    name = "a b?mode=ro#%41'é.db"
    optimizer = Optimizer(BOX, store=name)
    monkeypatch.chdir(path.parent.parent)
    advance(optimizer, 2)
    assert len(Optimizer.open(path.with_name(name)).history) == 2


class TestResuming:
    def test_the_same_call_pays_for_nothing_twice(self, path):
        calls = []

        def flaky(x):
            calls.append(x)
            if len(calls) == 5:
                raise KeyboardInterrupt
            return sphere(x)

        keywords = {"bounds": BOX, "budget": 15, "seed": 0}
        with pytest.raises(KeyboardInterrupt):
            asktell.minimize(flaky, store=path, **keywords)
        assert len(Optimizer.open(path).history) == 4
        results = [asktell.minimize(flaky, store=path, **keywords) for _ in range(2)]
        assert len(calls) == 16
        assert results[0].fun == results[1].fun == asktell.minimize(sphere, **keywords).fun

    def test_a_changed_budget_holds_and_the_same_one_leaves_an_extension(self, path):
        advance(Optimizer(BOX, budget=10, store=path)).extend(5)
        budgets = [10, None, 30, 12, 3]
        remaining = [Optimizer(BOX, budget=each, store=path).remaining for each in budgets]
        assert remaining == [5, 5, 20, 2, 0]

    def test_a_changed_target_holds(self, path):
        advance(Optimizer(BOX, target=10, store=path))
        assert Optimizer.open(path).done
        assert [Optimizer(BOX, target=each, store=path).done for each in (-1, 20)] == [False, True]

    @pytest.mark.parametrize(
        ("change", "reason"),
        [
            ({"bounds": [(-1, 1)] * 3}, "number of variables is 2 in the file, but 3 here"),
            (
                {"bounds": [(-1, 1), (-1, 2)]},
                r"x\[1\] is from -1 to 1 in the file, but from -1 to 2",
            ),
            ({"bounds": {"a": (-1, 1), "b": (-1, 1)}}, "names"),
            ({"integrality": True}, r"x\[0\] is from -1 to 1 in the file, but a whole"),
            ({"maximize": True}, "maximize"),
            ({"method": "iga"}, "method"),
            ({"options": {"population": 9}}, "population"),
            ({"seed": 0}, "seed is 1 in the file, but 0 here"),
            ({"x0": [0, 0]}, "x0"),
            ({"polish": True}, "polished"),
            ({"constraints": {"type": "ineq", "fun": sum}}, "constraint"),
        ],
    )
    def test_another_problem_is_refused_and_left_untouched(self, path, change, reason):
        keywords = {"bounds": BOX, "method": "hsiga", "seed": 1, "store": path}
        asktell.minimize(sphere, budget=3, **keywords)
        before = path.read_bytes()
        with pytest.raises(ValueError, match=f"holds another problem: .*{reason}"):
            asktell.minimize(sphere, budget=9, **keywords | change)
        assert path.read_bytes() == before

    def test_another_number_of_constraints_is_refused(self, path):
        asktell.minimize(sphere, bounds=BOX, budget=3, store=path)
        with pytest.raises(ValueError, match="number of constraints must be 0"):
            asktell.minimize(lambda x: (1.0, [0.0]), bounds=BOX, budget=9, store=path)
        assert len(Optimizer.open(path).history) == 3

    def test_the_same_problem_in_other_words_is_taken(self, path):
        options = {"selection": [0.1, 0.2, 0.3], "elites": 4}
        seed = np.random.SeedSequence(7)
        advance(Optimizer(BOX, "HSIGA", options=options, seed=seed, store=path), 3)
        method = asktell.HSIGA(selection=(0.1, 0.2, 0.3))
        assert len(Optimizer(np.array(BOX), method, workers=4, store=path).history) == 3
        assert len(Optimizer.open(path).history) == 3

    def test_the_limits_of_constraints_belong_to_the_problem(self, path):
        keywords = {"bounds": BOX, "budget": 2, "store": path}
        asktell.minimize(sphere, constraints={"type": "ineq", "fun": sphere}, **keywords)
        assert Optimizer(**keywords).done
        with pytest.raises(ValueError, match="another problem: the list of constraint limits is"):
            asktell.minimize(sphere, constraints={"type": "eq", "fun": sphere}, **keywords)

    def test_options_given_to_open_are_not_ignored(self, path):
        Optimizer(BOX, "hsiga", options={"population": 8}, store=path)
        assert len(Optimizer.open(path, options={"population": 8}).ask_batch()) == 8
        with pytest.raises(ValueError, match="another problem: method is"):
            Optimizer.open(path, options={"population": 9})

    @pytest.mark.parametrize("choice", [(1, 2), np.sin, {1: 2}])
    def test_choices_must_be_json(self, path, choice):
        with pytest.raises(TypeError, match=r"choice of variable 'c' .* JSON value"):
            Optimizer({"c": Choice([0, choice])}, store=path)
        assert not os.listdir(path.parent)


class Walk(asktell.Strategy):
    class Trail:
        def __init__(self, here):
            self.here = here

    def __init__(self, setup, reach=0.1, shape=np.positive):
        super().__init__(setup)
        self.reach, self.trail = reach, self.Trail(setup.first_points(1))
        self.shape = None if shape is np.positive else shape

    def ask(self):
        return self.trail.here + self.reach * self.rng.normal(size=(2, self.box.dimension))

    def tell(self, results):
        self.trail.here = results.best().x


class TestOwnStrategy:
    def test_it_is_passed_again(self, path):
        keywords = {"options": {"reach": 0.3}, "budget": 20, "seed": 0}
        advance(Optimizer(BOX, Walk, store=path, **keywords), 9)
        with pytest.raises(ValueError, match="own strategy Walk: pass it again as method="):
            Optimizer.open(path)
        resumed = advance(Optimizer.open(path, method=Walk))
        assert seen(resumed) == seen(advance(Optimizer(BOX, Walk, **keywords)))

    def test_so_are_options_that_are_not_data(self, path):
        options = {"shape": lambda x: x}
        advance(Optimizer(BOX, Walk, options=options, store=path), 3)
        with pytest.raises(ValueError, match="option 'shape'"):
            Optimizer.open(path, method=Walk)
        assert len(Optimizer.open(path, method=Walk, options=options).history) == 3

    def test_state_that_is_not_data_is_refused_before_any_evaluation(self, path):
        class Lazy(Walk):
            def __init__(self, setup):
                super().__init__(setup)
                self.stream = (step for step in range(9))

        with pytest.raises(TypeError, match=r"generator in Lazy\.stream cannot be stored"):
            Optimizer(BOX, Lazy, store=path)
        assert not os.listdir(path.parent)


@pytest.mark.campaign
@pytest.mark.parametrize("method", ["nelder-mead", Walk])
def test_a_polished_run_resumes_and_opens(path, method):
    keywords = {"bounds": BOX, "method": method, "budget": 60, "seed": 0, "polish": True}
    while not path.exists() or not Optimizer.open(path, method=method).done:
        result = asktell.minimize(sphere, store=path, max_time=1e-9, **keywords)  # one evaluation
    assert result.x.tolist() == asktell.minimize(sphere, **keywords).x.tolist()
    assert result.fun < 1e-8


class TestWithoutASnapshot:
    @pytest.mark.parametrize("method", asktell.methods())
    @pytest.mark.campaign_except(method=["auto", "cmaes", "de", "hsiga", "nelder-mead"])
    def test_the_run_goes_on_from_the_record(self, path, method):
        optimizer = advance(Optimizer(BOX, method, budget=30, seed=0, store=path), 12)
        optimizer.release(optimizer.ask_batch(3).ids[1])
        before = seen(optimizer)
        sql(path, "DELETE FROM state")
        with pytest.warns(UserWarning, match="snapshot .* cannot be used"):
            reopened = Optimizer.open(path)
        assert seen(reopened) == before
        reopened.release(reopened.pending)
        advance(reopened)
        assert sorted(Optimizer.open(path).history.ids) == list(range(30))
        assert seen(optimizer) == seen(reopened)

    def test_no_discrete_point_is_evaluated_again(self, path):
        advance(Optimizer(FINITE, "hsiga", seed=0, store=path), 25).ask()
        sql(path, "DELETE FROM state")
        with pytest.warns(UserWarning, match="snapshot"):
            reopened = advance(Optimizer.open(path))
        reopened.tell(reopened.pending, [1.0])
        assert len(reopened.history) == len(np.unique(reopened.history.x, axis=0)) == 60

    def test_the_search_keeps_what_it_had_learnt(self, path):
        advance(Optimizer([(-1, 1)] * 4, "nelder-mead", budget=130, seed=0, store=path), 100)
        sql(path, "DELETE FROM state")
        with pytest.warns(UserWarning, match="snapshot"):
            values = advance(Optimizer.open(path)).history.values
        assert np.median(values[110:]) < np.median(values[:20]) / 4

    def test_a_method_that_stopped_by_its_own_rule_stays_stopped(self, path):
        options = {"restart": False}
        advance(Optimizer([(-1, 1)], "quasi-newton", options=options, seed=0, store=path))
        sql(path, "DELETE FROM state")
        with pytest.warns(UserWarning, match="snapshot"):
            assert Optimizer.open(path).result().reason is asktell.Reason.CONVERGED

    def test_a_later_version_of_the_state_is_noticed(self, path, monkeypatch):
        before = seen(advance(Optimizer(BOX, store=path), 5))
        monkeypatch.setattr("asktell.storage.codec.STATE_VERSION", 99)
        with pytest.warns(UserWarning, match="its version is"):
            assert seen(Optimizer.open(path)) == before


class Faulty(Walk):
    def tell(self, results):
        self.rounds = getattr(self, "rounds", 0) + 1
        if self.rounds == 3:
            raise RuntimeError("a bug")


class TestAFaultInTheStrategy:
    def test_it_costs_no_result_and_the_file_resumes(self, path):
        keywords = {"method": Faulty, "bounds": BOX, "store": path}
        with pytest.raises(RuntimeError, match="a bug"):
            asktell.minimize(sphere, budget=10, **keywords)
        assert sql(path, "SELECT count(*) FROM evaluations WHERE status = 'ok'") == [(6,)]
        with pytest.warns(UserWarning, match="its strategy raised RuntimeError"):
            assert asktell.minimize(sphere, budget=9, **keywords).nfev == 9

    def test_a_renamed_attribute_makes_the_search_go_on_from_the_record(self, path):
        def release(name):
            class Counting(Walk):
                def ask(self):
                    if not self.setup.budget.spent or not hasattr(self, "begun"):
                        setattr(self, name, 0)
                    self.begun = getattr(self, name) + 1
                    return super().ask()

            return Counting

        advance(Optimizer(BOX, release("old"), budget=20, store=path), 5)
        resumed = Optimizer.open(path, method=release("new"))
        with pytest.warns(UserWarning, match="AttributeError.* none is lost"):
            advance(resumed)
        assert sorted(resumed.history.ids) == list(range(20))

    def test_state_that_stops_being_data_costs_no_result(self, path):
        class Spoilt(Walk):
            def tell(self, results):
                self.stream = iter(())

        optimizer = advance(Optimizer(BOX, Spoilt, store=path), 2)
        with pytest.raises(TypeError, match=r"Spoilt\.stream"):
            optimizer.ask()
        assert len(Optimizer.open(path, method=Spoilt).history) == 2


@pytest.mark.campaign
@pytest.mark.parametrize("method", asktell.methods())
def test_no_module_is_named_in_the_file(path, method):
    keywords = {"bounds": MIXED, "budget": 40, "seed": 0, "polish": True, "store": path}
    asktell.minimize(lambda p: p["a"] + p["n"], method=method, **keywords)
    assert b"asktell" not in path.read_bytes()
