"""What a noisy run's user should know of its estimate: the start may have won, and outliers."""

import numpy as np

from asktell.core.history import Evaluation
from asktell.core.record import Record

START_IS_BEST = "No point was shown to be better than the start, so the start is recommended."
_MOST_OUTLIERS, _MOST_NUMBERS = 3, 8  # how many a message names, and how many numbers of each


def caveats(record: Record) -> list[str]:
    """The sentences that a result's message has on the estimate, if the run is noisy."""
    if (estimate := record.estimate()) is None:
        return []
    sentences, log = [START_IS_BEST] if estimate.is_start else [], record.log.view()
    for id in estimate.outliers[:_MOST_OUTLIERS]:
        # With `history=False` the numbers of an old result are gone.
        details = "".join(f", {_details(record, each)}," for each in log[log.ids == id])
        sentences.append(
            f"The result with id {id}{details} is left out, since the model cannot explain it. "
            f"If it is a mistake, call optimizer.correct({id}, ...). "
            "If it may be real, evaluate its point again."
        )
    if others := estimate.outliers[_MOST_OUTLIERS:]:
        sentences.append(f"Also left out are the ids {_listed(list(map(str, others)))}.")
    return sentences


def _details(record: Record, result: Evaluation) -> str:
    """The objectives, the constraints and the point of a result."""
    settings = record.settings
    numbers = [f"{name} = {result.outputs[name]:.6g}" for name in settings.required]
    if not settings.names:
        numbers.insert(0, _vector("value", result.value if record.front is None else result.vector))
    if len(unnamed := result.constraints[settings.limit_count :]):
        numbers.append(_vector("constraints", unnamed))
    if record.space.names is None:
        return f"{_listed(numbers)} at {_vector('x', result.x)}"
    point = [
        f"{name} = {each:.6g}" if isinstance(each, float) else f"{name} = {each!r}"
        for name, each in result.params.items()
    ]
    return f"{_listed(numbers)} at {_listed(point)}"


def _vector(name: str, numbers: object) -> str:
    array = np.asarray(numbers)
    text = _listed([f"{each:.6g}" for each in array.ravel()])
    return f"{name} = [{text}]" if array.ndim else f"{name} = {text}"


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_MOST_NUMBERS] + ["..."] * (len(items) > _MOST_NUMBERS))
