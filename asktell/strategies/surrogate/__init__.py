"""The surrogate search: Gaussian processes and quadratics, fitted in trust regions."""
