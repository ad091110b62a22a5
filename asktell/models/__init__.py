"""Models that are fitted to evaluated points. They know nothing of searches or runs."""
