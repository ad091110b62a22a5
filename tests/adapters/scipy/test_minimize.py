import functools
import inspect
import pickle

import numpy as np
import pytest
import scipy
import scipy.optimize as so

import asktell
from asktell.adapters import scipy as adapter
from asktell.adapters.scipy import hsiga, minimize, nelder_mead

BOX = [(-2, 2), (-2, 2)]
X0 = [1.5, -1.0]


def bowl(x, centre=0.5):
    return float(((x - centre) ** 2).sum())


def run(fun=bowl, x0=X0, method="hsiga", options=None, **keywords):
    options = {"maxfev": 300, "seed": 0, **(options or {})}
    return minimize(fun, x0, method=method, options=options, **{"bounds": BOX, **keywords})


def test_the_signature_is_scipys():
    def outline(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert outline(minimize) == outline(so.minimize)


@pytest.mark.parametrize("name", asktell.methods())
@pytest.mark.campaign_for(name=["surrogate"])
def test_every_method_is_a_callable_that_gives_the_cores_run(name):
    method = pickle.loads(pickle.dumps(getattr(adapter, name.replace("-", "_"))))
    result = so.minimize(bowl, X0, method=method, bounds=BOX, options={"maxfev": 70, "rng": 1})
    core = asktell.minimize(bowl, X0, method=name, bounds=BOX, budget=70, seed=1)
    assert type(result) is so.OptimizeResult
    assert (result.x.tolist(), result.fun, result.nfev) == (core.x.tolist(), core.fun, 70)
    assert name.replace("-", "_") in adapter.__all__


@pytest.mark.parametrize("method", [None, "Nelder-Mead", "nelder-mead", "Powell", "trust-constr"])
def test_scipys_own_methods_are_untouched(method):
    ours, theirs = (f(so.rosen, X0, method=method, tol=1e-2) for f in (minimize, so.minimize))
    assert ours.keys() == theirs.keys()
    assert (ours.x.tolist(), ours.nfev) == (theirs.x.tolist(), theirs.nfev)


def test_a_callable_goes_to_scipy():
    def custom(fun, x0, **keywords):
        return so.OptimizeResult(keywords)

    assert minimize(bowl, X0, method=custom, tol=0.5, options={"a": 1}).tol == 0.5


def test_names():
    assert run(method="HSIGA").fun == run().fun
    assert "reason" in run(method="nelder_mead")
    with pytest.raises(ValueError, match="Did you mean 'hsiga'"):
        run(method="hsgia")
    with pytest.raises(TypeError, match="method must be a name or a callable"):
        run(method=asktell.HSIGA())


@pytest.mark.parametrize("args", [(-1.0,), -1.0])
def test_hsiga_solves_a_problem_with_args(args):
    result = run(args=args, options={"maxfev": 2000})
    assert (result.success, result.status) == (True, 0)
    assert result.x == pytest.approx([-1, -1], abs=1e-2)


@pytest.mark.parametrize(
    "bounds",
    [
        so.Bounds(-2, 2),
        so.Bounds([-2, -2], [2, 2], keep_feasible=True),
        np.array(BOX),
        [(-2, 2)],
        zip([-2, -2], [2, 2], strict=True),
        [(np.array([-2]), np.array(2))] * 2,
    ],
)
def test_every_form_of_bounds(bounds):
    assert run(bounds=bounds).x.tolist() == run().x.tolist()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bounds": [(0, 2), (np.nan, 2)]}, "lower bound of variable 1 must be finite"),
        ({"x0": [0, 0, 0]}, "x0 must have length 2"),
        ({"x0": [[0, 0]]}, "x0 must be of one dimension"),
        ({"x0": [0, np.nan]}, "variable 1 of x0"),
        ({"options": {"maxfev": 0}}, "maxfev must be"),
        ({"options": {"maxiter": -1}}, "maxiter must be"),
        ({"options": {"rng": 1}}, "rng and seed mean the same"),
        ({"options": {"population": 1}}, "population must be"),
        ({"tol": -1}, "tol must be"),
        ({"callback": 1}, "callback must be"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**keywords)


def test_x0_is_clipped_with_a_warning_and_left_unchanged():
    x0 = np.array([3, 0.25], np.float32)
    with pytest.warns(so.OptimizeWarning, match="not within") as caught:
        result = run(x0=x0, options={"maxfev": 1})
    assert (result.x.tolist(), x0.tolist()) == ([2, 0.25], [3, 0.25])
    assert caught[0].filename == __file__


def test_unknown_options_and_derivatives_warn():
    with pytest.warns(so.OptimizeWarning, match="Unknown solver options: gtol$") as caught:
        result = run(options={"gtol": 1, "population": 10})
    assert result.nit > run().nit
    assert caught[0].filename == __file__
    with pytest.warns(RuntimeWarning, match=r"\(hess\)"):
        run(hess=so.rosen_hess)


@pytest.mark.parametrize(("function", "method"), [(minimize, "hsiga"), (so.minimize, hsiga)])
def test_a_gradient_returned_with_the_value_is_not_taken_for_constraints(function, method):
    options = {"maxfev": 300, "seed": 0}
    with pytest.warns(RuntimeWarning, match=r"\(jac\)"):
        result = function(
            lambda x: (bowl(x), x), X0, method=method, jac=True, bounds=BOX, options=options
        )
    assert result.fun == run().fun


def test_both_forms_of_callback():
    points, results = [], []
    result = run(callback=lambda x: points.append(x) or True)
    run(callback=lambda intermediate_result: results.append(intermediate_result))
    assert result.nfev == 300
    assert len(points) == result.nit > 1
    assert [each.x.tolist() for each in results] == [x.tolist() for x in points]


def test_stop_iteration():
    def stop(x):
        raise StopIteration

    result = run(callback=stop, options={"maxiter": 1})
    assert (result.success, result.status, result.nit) == (False, 99, 1)


def test_maxiter_is_a_success_only_with_a_usable_point():
    result = run(options={"maxiter": 2})
    assert (result.nit, result.success, result.status) == (2, True, 0)
    assert "maxiter" in result.message
    failed = run(lambda x: np.nan, options={"maxiter": 2})
    assert (failed.success, failed.reason) == (False, asktell.Reason.NO_FINITE_VALUE)
    never = run(constraints={"type": "ineq", "fun": lambda x: -1}, options={"maxiter": 2})
    assert (never.success, never.reason) == (False, asktell.Reason.INFEASIBLE)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tighter_tol_runs_longer(sign):
    options = {"maxfev": 20000, "maximize": sign < 0}
    detached, tight = (run(lambda x: sign * bowl(x), tol=t, options=options) for t in (1e-1, 1e-6))
    assert detached.nfev < tight.nfev < 20000
    assert (tight.success, tight.reason) == (True, asktell.Reason.CONVERGED)
    assert abs(tight.fun) < 1e-5


def test_only_disp_prints(capsys):
    run()
    assert not capsys.readouterr().out
    run(options={"disp": True})
    assert "Function evaluations: 300" in capsys.readouterr().out


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, least: x.sum() - least, "args": (2,)},
        so.LinearConstraint([1, 1], 2, np.inf),
        [so.NonlinearConstraint(lambda x: -x.sum(), -np.inf, -2)],
    ],
)
def test_constraints(constraints):
    result = run(constraints=constraints, options={"maxfev": 1500})
    assert (result.success, result.maxcv) == (True, 0)
    assert 0.5 <= result.fun < 0.55


def test_variables_of_other_kinds():
    result = run(x0=[1.4, 0], args=(0.7,), options={"integrality": [True, False]})
    assert result.x[0] == 1
    named = run(
        lambda p: (p["n"] - 3) ** 2 + (p["metal"] == "steel"),
        x0={"n": 1, "metal": "steel"},
        bounds={"n": asktell.Integer(0, 5), "metal": asktell.Choice(["steel", "alu"])},
    )
    assert named.params == {"n": 3, "metal": "alu"}


LOCAL = {"method": nelder_mead, "bounds": BOX, "options": {"maxfev": 80, "seed": 0}}


@pytest.mark.filterwarnings("ignore:Initial guess")
def test_inside_basinhopping():
    result = so.basinhopping(bowl, X0, niter=3, stepsize=5, minimizer_kwargs=LOCAL, seed=0)
    assert (result.minimization_failures, result.nfev) == (0, 320)
    assert result.fun < 1e-6


def test_inside_dual_annealing():
    assert so.dual_annealing(bowl, BOX, maxiter=2, minimizer_kwargs=LOCAL, seed=0).fun < 1e-6


@pytest.mark.parametrize("bounds", [None, [(-5, None)] * 2, so.Bounds(-2), so.Bounds()])
def test_open_sides(bounds):
    result = run(args=(30,), bounds=bounds, options={"maxfev": 1500})
    assert result.x == pytest.approx([30, 30], abs=0.1)


def test_limits_workers_and_constraints_in_scipys_looser_forms():
    assert run(options={"maxfev": np.inf, "maxiter": 3.1}).nit == 3
    assert run(options={"maxfev": 100.5}).nfev == 100
    mapped = []

    def mapper(function, points):
        mapped.extend(points)
        return map(function, points)

    assert run(options={"workers": map}).fun == run(options={"workers": mapper}).fun == run().fun
    assert len(mapped) == 300
    one = {"type": "ineq", "fun": lambda x: x.sum() - 2}
    for many in (np.array([one]), {"sum": one}.values()):
        assert run(constraints=many).fun == run(constraints=one).fun > 0.4


@pytest.mark.skipif(np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="polish is a flag")
def test_as_the_polish_of_differential_evolution():
    polish = functools.partial(nelder_mead, maxfev=150, seed=0)
    result = so.differential_evolution(
        bowl, BOX, maxiter=1, polish=polish, seed=0, integrality=[True, False]
    )
    assert result.fun == pytest.approx(0.25, abs=1e-10)


WIRE = [asktell.Choice(["bare", "coated"]), asktell.Ordinal([1, 2.5, 4], when={0: "coated"})]


@pytest.mark.parametrize(
    ("x0", "first"), [([0, np.nan], [0, np.nan]), ([0, 0], [0, np.nan]), ([1, 2.2], [1, 2.5])]
)
def test_ordinals_and_conditions(x0, first):
    result = minimize(lambda x: abs(x[1] - 3) if x[0] else 9, x0, method="de", bounds=WIRE)
    assert np.array_equal(result.history.x[0], first, equal_nan=True)
    assert (result.x.tolist(), result.nfev) == ([1, 2.5], 4)


def test_an_active_variable_needs_a_start():
    with pytest.raises(ValueError, match="x0 has no value for variable 1"):
        minimize(sum, [1, np.nan], method="de", bounds=WIRE)
