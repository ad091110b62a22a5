"""Runs with several objectives: the exact front, and the hypervolume that it has gained."""
