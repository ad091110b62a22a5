"""The model-based search for values that are samples, and the models that smooth them."""
