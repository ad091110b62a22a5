"""Changing what a run has recorded, or the problem that it solves.

Each function here takes a run's facts and returns others, and changes nothing itself. The run is
then made again from them, just as it is when its stored snapshot cannot be used.
"""
