"""The output side of a problem: the names of a result's numbers, and the limits on them."""
