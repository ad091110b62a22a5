"""Least squares: Gauss-Newton in trust regions, on a model of each residual."""
