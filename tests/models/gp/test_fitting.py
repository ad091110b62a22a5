import numpy as np
import pytest

from asktell.models.gp.exact import ExactLocalGP
from asktell.models.gp.fitting import fit_hyperparameters

X = np.random.default_rng(0).random((40, 2))


def fit_ridge(metric, earlier):
    """One round on a function that does not depend on its second variable."""
    return ExactLocalGP(X, np.sin(6 * X[:, 0]), X[:, :0], X[:0], X[0], metric, steps=2)


def test_each_round_goes_on_from_the_metric_of_the_last():
    def anisotropy(rounds):
        metric = fit_hyperparameters(fit_ridge, np.eye(2), rounds).metric
        return np.divide(*np.linalg.norm(metric, axis=1))

    assert anisotropy(4) > 2 * anisotropy(1) > 2


def test_a_singular_round_is_tried_again_with_shorter_length_scales():
    tried = []

    def fit_round(metric, earlier):
        tried.append(metric[0, 0])
        if metric[0, 0] < 10:
            raise np.linalg.LinAlgError
        return fit_ridge(metric, earlier)

    fit_hyperparameters(fit_round, np.eye(2))
    assert tried == [1, 4, 16]
    with pytest.raises(np.linalg.LinAlgError, match="singular at every length scale"):
        fit_hyperparameters(fit_round, np.zeros((2, 2)))
