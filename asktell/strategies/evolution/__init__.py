"""Differential evolution, and the populations and operators that genetic algorithms share."""
