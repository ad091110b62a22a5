import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import asktell

SETTINGS = {"bounds": [(0, 1)] * 2, "method": "cmaes", "budget": 20, "seed": 0, "seeded": True}


def echo(x, factor, *, seed):
    assert type(seed) is int
    return factor * seed


def echo_all(x, factor, seed):
    assert seed.shape == (len(x),)
    return factor * seed


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    "where",
    ["here", "map", "threads", "asynchronous", pytest.param(2, marks=pytest.mark.campaign)],
)
def test_fun_gets_the_seed_that_is_recorded(where, batched):
    with ThreadPoolExecutor(3) as threads:
        places = {"here": 1, "map": map, "threads": threads, "asynchronous": threads}
        result = asktell.minimize(
            echo_all if batched else echo,
            args=2,
            workers=places.get(where, where),
            asynchronous=where == "asynchronous",
            batched=batched,
            **SETTINGS,
        )
    assert result.nfev == 20
    assert (result.history.values == 2 * result.history.seeds).all()


def decorated(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        return function(*args, **keywords)

    return wrapper


@pytest.mark.parametrize(
    ("fun", "args"),
    [
        (lambda x: 0, ()),
        (lambda x, rng=None: 0, ()),
        (lambda x, seed: 0, (5,)),
        (lambda x, seed, /: 0, ()),
        (decorated(lambda x: 0), ()),
    ],
)
def test_a_fun_that_takes_no_seed_is_refused_before_anything_is_spent(fun, args, tmp_path):
    with pytest.raises(TypeError, match="Give it a parameter named seed"):
        asktell.minimize(fun, args=args, on_error="fail", store=tmp_path / "run.db", **SETTINGS)
    assert not list(tmp_path.iterdir())


def test_other_ways_to_take_a_seed_are_accepted():
    def with_generator(function):
        @functools.wraps(function)
        def wrapper(x, seed):
            return function(x, np.random.default_rng(seed))

        return wrapper

    for fun in (
        lambda x, **keywords: keywords["seed"],
        decorated(lambda x, seed: 0),
        with_generator(lambda x, rng: rng.random()),
        functools.partial(echo, factor=1),
    ):
        assert asktell.minimize(fun, **SETTINGS | {"budget": 3}).nfail == 0
