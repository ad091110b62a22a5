"""Runs whose values are samples: the recommended point, its replicates, and undeclared noise."""
