"""The model-based search: Gaussian processes and quadratics, fitted in trust regions."""
