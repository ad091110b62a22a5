import pickle

import nevergrad as ng
import numpy as np
import pytest
from nevergrad.functions import ArtificialFunction
from nevergrad.optimization.base import Optimizer

import asktell
from asktell.adapters.nevergrad import optimizers, register


def bowl(x):
    return float(((x - 0.5) ** 2).sum())


def seeded(name, budget, num_workers=1):
    optimizer = register()[name](2, budget, num_workers)
    optimizer.parametrization.random_state.seed(0)
    return optimizer


def test_every_method_is_registered_and_none_of_nevergrads_is_replaced():
    before = dict(ng.optimizers.registry)
    plugins = register()
    assert len(plugins) == len(asktell.methods())
    assert all(ng.optimizers.registry[name] is each for name, each in before.items())
    assert all(ng.optimizers.registry[f"Asktell{name}"] is plugins[name] for name in plugins)
    assert ng.optimizers.registry["HSIGA"] is register()["HSIGA"]
    assert ng.optimizers.registry["NelderMead"] is not plugins["NelderMead"]


def test_the_plugin_gives_the_adapters_run_across_a_pickle():
    plugin = seeded("HSIGA", 50)
    assert isinstance(plugin, Optimizer)
    own = optimizers.HSIGA(2, 50, seed=0)
    for each in (plugin, own):
        each.minimize(bowl)
        each.budget = 150
    best = pickle.loads(pickle.dumps(plugin)).minimize(bowl)
    assert best.value.tolist() == own.minimize(bowl).value.tolist()


@pytest.mark.filterwarnings("ignore:Lambda", "ignore:Clipping")
@pytest.mark.campaign
def test_constraints_and_failures():
    optimizer = seeded("NelderMead", 250)
    optimizer.parametrization.register_cheap_constraint(lambda x: x[0] - 1)
    optimizer.tell(optimizer.ask(), np.nan, [0])
    best = optimizer.minimize(bowl, constraint_violation=[lambda x: 1 - x[1]])
    assert best.value.min() >= 1
    assert best.loss == pytest.approx(0.5, abs=1e-2)


def test_on_one_of_nevergrads_test_functions():
    register()
    function = ArtificialFunction("sphere", block_dimension=2)
    function.parametrization.random_state.seed(0)
    optimizer = ng.optimizers.registry["AsktellNelderMead"](function.parametrization, budget=150)
    optimizer.minimize(function)
    assert function.evaluation_function(*optimizer.pareto_front()) < 1e-6


@pytest.mark.parametrize("wrapper", ["chain", "portfolio"])
def test_nevergrads_wrappers_run_it(wrapper):
    members = [ng.optimizers.RandomSearch, register()["NelderMead"]]
    if wrapper == "chain":
        family = ng.optimizers.Chaining(members, [10])
    else:
        family = ng.optimizers.ConfPortfolio(optimizers=members)
    plane = ng.p.Array(shape=(2,))
    plane.random_state.seed(0)
    assert bowl(family(plane, 200).minimize(bowl).value) < 1e-4


def test_a_callback_that_raises_costs_no_result():
    def stop(optimizer, candidate, loss):
        raise StopIteration

    optimizer = seeded("NelderMead", 10)
    optimizer.register_callback("tell", stop)
    with pytest.raises(StopIteration):
        optimizer.tell(optimizer.ask(), 3.0)
    assert optimizer.recommend().loss == 3
