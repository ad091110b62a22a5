"""Descent on finite differences: BFGS, and SQP under constraints."""
