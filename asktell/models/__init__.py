"""Models that are fitted to evaluated points. They know nothing of searches or runs.

SciPy and moocore are imported inside the functions that use them, because importing asktell must
not load them.
"""
