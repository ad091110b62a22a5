"""Optuna's samplers and asktell's, tuning scikit-learn's models on the data that it ships.

    python -m benchmarks.tuning [--seeds 5] [--trials 50] [SAMPLER ...]

Each line has the mean over the seeds of the best cross-validated loss, with its standard error,
and the sampler's own CPU time for a trial. The folds are fixed, so a loss has no noise.
"""

import argparse
import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from optuna import Trial, samplers
from scipy.stats import sem
from sklearn import datasets, ensemble, kernel_ridge, preprocessing, svm, tree
from sklearn.model_selection import KFold, cross_val_score

from asktell.adapters.optuna import AsktellSampler

SAMPLERS: dict[str, Callable[..., samplers.BaseSampler]] = {
    "asktell": AsktellSampler,
    "tpe": samplers.TPESampler,
    "gp": samplers.GPSampler,
    "random": samplers.RandomSampler,
}


@functools.cache
def data(name: str) -> tuple[Any, Any]:
    """At most 600 rows, standardised."""
    x, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    return preprocessing.scale(x[:600]), y[:600]


def loss(model: Any, name: str, scoring: str) -> float:
    folds = KFold(3, shuffle=True, random_state=0)
    score = cross_val_score(model, *data(name), cv=folds, scoring=scoring).mean()
    return 100 * (1 - score) if scoring == "accuracy" else -score


def svc_digits(trial: Trial) -> float:
    model = svm.SVC(
        C=trial.suggest_float("C", 1e-2, 1e4, log=True),
        gamma=trial.suggest_float("gamma", 1e-6, 1, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "poly", "sigmoid"]),
        coef0=trial.suggest_float("coef0", -1, 1),
    )
    return loss(model, "digits", "accuracy")


def tree_cancer(trial: Trial) -> float:
    model = tree.DecisionTreeClassifier(
        criterion=trial.suggest_categorical("criterion", ["gini", "entropy"]),
        max_depth=trial.suggest_int("max_depth", 1, 12),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        max_features=trial.suggest_float("max_features", 0.05, 1),
        ccp_alpha=trial.suggest_float("ccp_alpha", 1e-5, 0.1, log=True),
        random_state=0,
    )
    return loss(model, "breast_cancer", "accuracy")


def ridge_diabetes(trial: Trial) -> float:
    model = kernel_ridge.KernelRidge(
        alpha=trial.suggest_float("alpha", 1e-6, 1e2, log=True),
        gamma=trial.suggest_float("gamma", 1e-5, 10, log=True),
        kernel=trial.suggest_categorical("kernel", ["rbf", "laplacian"]),
    )
    return loss(model, "diabetes", "neg_root_mean_squared_error")


def boosting_diabetes(trial: Trial) -> float:
    model = ensemble.GradientBoostingRegressor(
        n_estimators=trial.suggest_int("n_estimators", 5, 30, step=5),
        learning_rate=trial.suggest_float("learning_rate", 0.01, 1, log=True),
        max_depth=trial.suggest_int("max_depth", 1, 5),
        min_samples_leaf=trial.suggest_int("min_samples_leaf", 1, 60, log=True),
        subsample=trial.suggest_float("subsample", 0.3, 1),
        max_features=trial.suggest_float("max_features", 0.1, 1),
        random_state=0,
    )
    return loss(model, "diabetes", "neg_root_mean_squared_error")


TASKS = [svc_digits, tree_cancer, ridge_diabetes, boosting_diabetes]


def tune(task: Callable[[Trial], float], sampler: str, seed: int, trials: int) -> list[float]:
    """The best loss, and the seconds that the sampler took for a trial."""
    study, own = optuna.create_study(sampler=SAMPLERS[sampler](seed=seed)), 0.0
    for _ in range(trials):
        start = time.process_time()
        trial = study.ask(study.trials[0].distributions if study.trials else None)
        own += time.process_time() - start
        study.tell(trial, task(trial))
    return [study.best_value, own / trials]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("samplers", nargs="*", default=list(SAMPLERS), help=", ".join(SAMPLERS))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--trials", type=int, default=50)
    arguments = parser.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")  # poor parameters make the models complain
    for sampler in arguments.samplers:
        for task in TASKS:
            runs = [tune(task, sampler, seed, arguments.trials) for seed in range(arguments.seeds)]
            best, seconds = np.transpose(runs)
            shown = f"{best.mean():7.2f} ± {sem(best):.2f} {1000 * seconds.mean():6.0f} ms"
            print(f"{sampler:8} {task.__name__:18} {shown}", flush=True)


if __name__ == "__main__":
    main()
