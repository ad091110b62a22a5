"""CMA-ES: the search, its distribution, its handling of bounds and its quadratic model."""
