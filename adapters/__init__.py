"""asktell's methods behind other libraries' interfaces: scipy, nevergrad, optuna and gest."""
