"""A regular package, so that no stray `tests` among the dependencies hides it."""
