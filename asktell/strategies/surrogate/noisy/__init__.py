"""The surrogate search for noisy values."""
