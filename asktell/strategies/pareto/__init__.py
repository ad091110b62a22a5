"""Several objectives: dominance, a population method, and the model-based search of `auto`."""
