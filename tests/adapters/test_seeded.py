import pytest

from asktell.adapters.scipy import minimize

OPTIONS = {"maxfev": 12, "seed": 0, "seeded": True}


def test_scipys_options_may_ask_for_seeds():
    result = minimize(lambda x, seed: seed, [1.0], method="cmaes", options=OPTIONS)
    assert (result.history.values == result.history.seeds).all()


@pytest.mark.filterwarnings("ignore:Method cmaes does not use derivatives")
def test_a_function_that_also_returns_its_gradient_gets_the_seed_or_is_refused():
    result = minimize(lambda x, seed: (seed, x), [1.0], method="cmaes", jac=True, options=OPTIONS)
    assert (result.history.values == result.history.seeds).all()
    with pytest.raises(TypeError, match="Give it a parameter named seed"):
        minimize(lambda x: (0, x), [1.0], method="cmaes", jac=True, options=OPTIONS)


def test_nevergrad_has_no_place_for_a_seed():
    from asktell.adapters.nevergrad import optimizers

    with pytest.raises(ValueError, match="no place for a seed"):
        optimizers.HSIGA(2, 99, seeded=True)
