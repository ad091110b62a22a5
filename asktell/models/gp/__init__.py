"""Gaussian processes.

`kernels`, `process` and `posterior` are the regression itself. `metric`, `warps` and `noise` are
its hyperparameters, and `fitting` is the loop that fits them. `exact` and `noisy` put these
together as a model of the points near a centre, and `failures` models where evaluations fail.

`global_model` is a model of a whole run, with its own `hyperparameters`. Both kinds learn
about failures through `classifier`.

`noisy_global` is that model for noisy samples. Its regression is a `mean_process`, whose noise is
in `sample_noise`. `noisy_centres` fits local models to a whole run's samples.
"""
