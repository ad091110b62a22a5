"""The bookkeeping behind `Optimizer`. Nothing here is public by this path."""
