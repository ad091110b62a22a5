"""The kind of record that a run's settings call for."""

from asktell.core.fronts.record import FrontRecord
from asktell.core.noise.record import NoisyRecord
from asktell.core.record import Record
from asktell.core.settings import Settings, Stops
from asktell.problems.space.encoding import Space


def new_record(space: Space, settings: Settings, stops: Stops) -> Record:
    if settings.noisy:
        return NoisyRecord(space, settings, stops)
    return (FrontRecord if settings.objectives > 1 else Record)(space, settings, stops)
