"""Calling the user's objective for `minimize`."""
