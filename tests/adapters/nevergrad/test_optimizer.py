"""The optimizers' interface, over nevergrad's parameters and over their stand-in."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import nevergrad as ng
import numpy as np
import pytest

import asktell
from asktell.adapters import nevergrad as adapter
from asktell.adapters.nevergrad import optimizers
from asktell.adapters.nevergrad.plain import PlainParameter
from asktell.strategies.registry import METHODS


def bowl(x):
    return float(((x - 0.5) ** 2).sum())


def right_of_one(x):
    return float(x[0] - 1)


def drive(optimizer, count, function=bowl):
    values = []
    for _ in range(count):
        candidate = optimizer.ask()
        values.append(candidate.value.tolist())
        optimizer.tell(candidate, function(*candidate.args, **candidate.kwargs))
    return values


@pytest.fixture(params=["nevergrad", "plain"])
def make(request):
    def make(budget=100, num_workers=1, kind=optimizers.NelderMead):
        plane = ng.p.Array(shape=(2,)) if request.param == "nevergrad" else PlainParameter(2)
        return kind(plane, budget, num_workers, seed=0)

    return make


@pytest.mark.parametrize("name", asktell.methods())
def test_every_method_is_offered(name):
    kind = getattr(optimizers, METHODS[name].__name__)
    assert kind is optimizers.registry[kind.__name__] is optimizers.registry[name]
    optimizer = pickle.loads(pickle.dumps(kind(2, budget=20, seed=0)))
    assert optimizer.minimize(bowl).loss <= 0.5
    assert optimizer.num_ask == optimizer.num_tell == 20


def test_other_names_are_nevergrads():
    assert adapter.p is ng.p
    assert optimizers.OnePlusOne is optimizers.registry["OnePlusOne"] is ng.optimizers.OnePlusOne
    assert optimizers.ParametrizedCMA is ng.optimizers.ParametrizedCMA
    assert isinstance(optimizers.HSIGA(2).parametrization, ng.p.Array)
    with pytest.raises(AttributeError, match="Did you mean 'HSIGA'"):
        optimizers.HSGIA  # noqa: B018
    with pytest.raises(KeyError, match="Did you mean 'HSIGA'"):
        optimizers.registry["HSGIA"]


def test_bounds_with_names():
    bounds = {"x": (0, 2), "n": asktell.Integer(1, 5), "metal": asktell.Choice(["steel", "alu"])}
    optimizer = optimizers.HSIGA(bounds, 400, seed=0, population=20)
    best = optimizer.minimize(lambda p: (p["x"] - 1.5) ** 2 + p["n"] + (p["metal"] == "steel"))
    assert best.value == {"x": pytest.approx(1.5, abs=0.05), "n": 1, "metal": "alu"}
    with pytest.raises(ValueError, match="within its bounds"):
        optimizer.suggest({"x": 3, "n": 1, "metal": "alu"})


def test_seeding_after_construction(make):
    def values(seed):
        optimizer = make(kind=optimizers.HSIGA)
        optimizer.parametrization.random_state.seed(seed)
        return drive(optimizer, 10)

    assert values(1) == values(1) != values(2)


def test_a_dimension_gives_one_run_with_and_without_nevergrad():
    runs = [drive(optimizers.HSIGA(each, 99, seed=0), 99) for each in (2, PlainParameter(2))]
    assert runs[0] == runs[1]


@pytest.mark.parametrize("budget", [None, 5])
def test_asking_past_the_budget(make, budget):
    optimizer = make(budget)
    drive(optimizer, 150)
    assert optimizer.recommend().loss < 1e-12


def test_a_raised_budget_is_spent(make):
    optimizer = make(10)
    optimizer.minimize(bowl)
    optimizer.budget += 15
    optimizer.minimize(bowl)
    assert optimizer.num_tell == 25
    with pytest.raises(ValueError, match="needs a budget"):
        make(None).minimize(bowl)


@pytest.mark.parametrize(
    ("kind", "budget", "centre"),
    [(optimizers.HSIGA, 2000, [300, -100]), (optimizers.NelderMead, 500, [1e6, -0.5])],
)
def test_a_minimum_far_from_the_start(kind, budget, centre):
    best = kind(PlainParameter(2), budget, seed=0).minimize(lambda x: ((x - centre) ** 2).sum())
    assert best.value == pytest.approx(centre, rel=1e-2)


@pytest.mark.campaign
def test_a_function_with_no_minimum_gets_finite_points():
    best = optimizers.NelderMead(PlainParameter(1), 3000, seed=0).minimize(lambda x: x[0])
    assert best.loss == -1e100


def test_points_out_while_the_search_moves_still_count(make):
    optimizer = make(500)
    late = [optimizer.ask() for _ in range(4)]
    drive(optimizer, 60, lambda x: bowl(x - 100))
    optimizer.tell(late[-1], -1)
    assert optimizer.recommend() is late[-1]
    assert optimizer.num_tell_not_asked == 0


def test_a_point_never_asked_for_informs_the_search(make):
    optimizer = make()
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=[1000, 1000]), 0.5)
    assert optimizer.num_tell_not_asked == 1
    assert optimizer.minimize(lambda x: bowl(x - 1000)).loss < 1e-4


def test_suggestions_go_last_in_first_out(make):
    optimizer = make()
    optimizer.suggest([1, 2])
    optimizer.suggest([0.5, 0.5])
    assert drive(optimizer, 2) == [[0.5, 0.5], [1, 2]]
    assert optimizer.recommend().loss == 0


def test_telling_twice_keeps_the_better_loss(make):
    optimizer = make()
    candidate = optimizer.ask()
    for loss in (2, 2, 1, 3):
        optimizer.tell(pickle.loads(pickle.dumps(candidate)) if loss == 2 else candidate, loss)
    assert (optimizer.recommend().loss, optimizer.num_tell) == (1, 4)


def test_failures_are_never_recommended(make):
    optimizer = make()
    assert optimizer.recommend().loss is None
    for loss in (np.nan, 1e30, None, -np.inf, np.inf):
        optimizer.tell(optimizer.ask(), loss)
    assert optimizer.provide_recommendation().loss == 1e30


def test_a_refused_tell_changes_nothing(make):
    optimizer = make()
    candidate = optimizer.ask()
    with pytest.raises(ValueError, match="cannot serve objectives"):
        optimizer.tell(candidate, [1, 2])
    with pytest.raises(TypeError, match="spawn_child"):
        optimizer.tell(candidate.value, 1)
    plain = isinstance(candidate, PlainParameter)
    with pytest.raises(ValueError, match="must have length 2" if plain else "this optimizer's"):
        optimizer.tell(PlainParameter(3) if plain else ng.p.Array(shape=(3,)), 1)
    optimizer.tell(candidate, [1.0])
    assert (optimizer.num_tell, optimizer.num_tell_not_asked) == (1, 0)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0,), {}, "parametrization must be"),
        ((ng.p.Dict(a=1),), {}, "a variable to optimize"),
        ((2, 0), {}, "budget must be"),
        ((2, 10, 0), {}, "num_workers must be"),
        ((2,), {"popsize": 5}, "unknown hsiga option 'popsize'"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        optimizers.HSIGA(*arguments, **options)


def test_cheap_constraints_cost_no_evaluations(make):
    optimizer = make(200)
    optimizer.parametrization.register_cheap_constraint(right_of_one)
    assert min(x[0] for x in drive(optimizer, 200)) >= 1
    assert optimizer.recommend().loss == pytest.approx(0.25, abs=1e-3)


@pytest.mark.filterwarnings("ignore:Lambda")
def test_a_cheap_constraint_that_says_yes_or_no(make):
    optimizer = make(100)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] >= -1)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[1] > 0)
    optimizer.tell(optimizer.parametrization.spawn_child(new_value=[-2, 1]), -1)
    assert all(x[0] >= -1 and x[1] > 0 for x in drive(optimizer, 99))
    assert 0 <= optimizer.recommend().loss < 1e-4


@pytest.mark.filterwarnings("ignore:Lambda")
@pytest.mark.campaign
def test_cheap_constraints_that_are_far_away_or_impossible(make):
    optimizer = make()
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] - 1000)
    assert optimizer.ask().value[0] >= 1000
    optimizer.parametrization.register_cheap_constraint(lambda x: False)
    with pytest.warns(RuntimeWarning, match="No point was found"):
        optimizer.ask()


@pytest.mark.campaign
def test_told_violations_may_come_and_go_beside_cheap_constraints(make):
    optimizer = make(300)
    optimizer.parametrization.register_cheap_constraint(right_of_one)
    for _ in range(300):
        candidate = optimizer.ask()
        short = 1 - candidate.value[1]
        optimizer.tell(candidate, bowl(candidate.value), [short] if short > 0 else None)
    assert optimizer.recommend().value.min() >= 1
    assert optimizer.recommend().loss == pytest.approx(0.5, abs=1e-2)


def test_minimize_with_constraint_violation(make):
    best = make(200).minimize(bowl, constraint_violation=[lambda x: 1 - x[0]])
    assert 0.25 <= best.loss < 0.251


@pytest.mark.parametrize("batch_mode", [False, True])
def test_an_executor_runs_num_workers_at_once(make, batch_mode):
    together = threading.Barrier(3, timeout=30)

    def function(x):
        together.wait()
        return bowl(x)

    optimizer = make(60, 3)
    with ThreadPoolExecutor(6) as executor:
        assert optimizer.minimize(function, executor, batch_mode).loss < 0.05
    assert optimizer.num_ask == optimizer.num_tell == 60


def test_jobs_running_at_max_time_are_collected_later_or_asked_again_by_a_copy(make):
    go = threading.Event()
    optimizer = make(2, 2)
    with ThreadPoolExecutor(2) as executor:
        optimizer.minimize(lambda x: go.wait(30) and bowl(x), executor, max_time=0.2)
        twin = copy.deepcopy(optimizer)
        go.set()
    assert (optimizer.num_ask, optimizer.num_tell) == (2, 0)
    assert optimizer.minimize(pytest.fail).loss == twin.minimize(bowl).loss
    assert optimizer.num_tell == twin.num_tell == 2


def test_minimize_goes_on_after_an_exception(make):
    calls = []

    def function(x):
        calls.append(x.tolist())
        if len(calls) == 5:
            raise KeyboardInterrupt
        return bowl(x)

    optimizer = make(20)
    with pytest.raises(KeyboardInterrupt):
        optimizer.minimize(function)
    optimizer.minimize(function)
    assert calls[:4] + calls[5:] == drive(make(20), 20)


def test_a_callback_that_raises_costs_no_result(make):
    def stop(optimizer, candidate, loss):
        raise StopIteration

    optimizer = make()
    optimizer.register_callback("tell", stop)
    with pytest.raises(StopIteration):
        optimizer.minimize(bowl)
    assert (optimizer.recommend().loss, optimizer.num_ask, optimizer.num_tell) == (0.5, 1, 1)


def test_dump_and_load(make, tmp_path):
    optimizer, path = make(kind=optimizers.HSIGA), tmp_path / "run.pkl"
    drive(optimizer, 30)
    optimizer.dump(path)
    assert drive(optimizers.HSIGA.load(path), 70) == drive(optimizer, 70)
    optimizer.register_callback("ask", lambda optimizer: None)
    with pytest.raises((AttributeError, pickle.PicklingError)):
        optimizer.dump(path)
    assert optimizers.HSIGA.load(path).num_tell == 30
    with pytest.raises(TypeError, match="must be NelderMead"):
        optimizers.NelderMead.load(path)


def test_nevergrads_callbacks(make, tmp_path):
    optimizer = make(kind=optimizers.HSIGA)
    logger = ng.callbacks.ParametersLogger(tmp_path / "log.json")
    optimizer.register_callback("tell", logger)
    optimizer.register_callback("tell", ng.callbacks.OptimizerDump(tmp_path / "run.pkl"))
    optimizer.register_callback("ask", ng.callbacks.EarlyStopping.no_improvement_stopper(5))
    optimizer.minimize(bowl)
    assert 5 < len(logger.load()) == optimizer.num_tell < 100
    resumed = optimizers.HSIGA.load(tmp_path / "run.pkl")
    resumed.remove_all_callbacks()
    resumed.minimize(bowl)
    assert resumed.num_tell == 100


@pytest.mark.parametrize("declared", [{"noisy": True}, {}], ids=["declared", "seen"])
def test_under_noise_the_recommendation_is_the_best_mean(declared):
    optimizer = optimizers.Auto([(-5, 5)], budget=100, seed=0, **declared)
    for x, losses in [(1.0, [0.9, 1.1] * 10), (3.0, [-2.0, 4.0, 5.0, 6.0, 5.0])]:
        for loss in losses:
            optimizer.suggest([x])
            optimizer.tell(optimizer.ask(), loss)
    recommended = optimizer.recommend()
    assert (recommended.value[0], recommended.loss) == pytest.approx((1, 1))
