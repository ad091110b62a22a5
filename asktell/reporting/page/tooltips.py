"""The card that hovering shows for an evaluation. The page holds each once, for all charts."""

import numpy as np

from asktell.arrays import Indices
from asktell.core.history import Evaluation
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import name_of_id, one_line, short_value
from asktell.reporting.page.elements import Json

_MAX_VARIABLES, _MAX_OTHERS = 30, 10  # on a card; the others are constraints or outputs
_DIGITS = 8  # significant digits on a card
_MAX_POINTS = 2000  # in a chart. More would make it slow, and no clearer
_BYTES = 1_000_000  # for the cards of one chart
_NOTE_BYTES = 400  # allowed for a note and a folder


class Tooltips:
    """Collects the evaluations that need a card. A chart may draw at most `max_points` of them."""

    def __init__(self, run_data: RunData) -> None:
        self.run_data = run_data
        self._rows: set[int] = set()
        named_run = run_data.named_run
        self._names = {
            "constraints": [limit.name for limit in named_run.limits][:_MAX_OTHERS],
            "params": run_data.names[:_MAX_VARIABLES],
            "outputs": named_run.outputs[:_MAX_OTHERS],
        }
        recent = run_data.history[-20:]
        size = max((len(str(self._card(each)).encode()) for each in recent), default=0)
        self.max_points = min(_MAX_POINTS, _BYTES // (size + _NOTE_BYTES))

    def ids(self, rows: Indices) -> list[int]:
        """Return the ids of `rows`, and note that they need cards."""
        self._rows.update(rows.tolist())
        ids: list[int] = self.run_data.history.ids[rows].tolist()
        return ids

    def as_json(self) -> Json:
        run_data = self.run_data
        names = [each.name for each in run_data.objectives]
        names += [name for group in self._names.values() for name in group]
        evaluations = [run_data.history[row] for row in sorted(self._rows)]
        return {
            "names": [one_line(name, 60) for name in names],
            "cards": {each.id: self._card(each) for each in evaluations},
        }

    def _card(self, evaluation: Evaluation) -> Json:
        described = self.run_data.named_run.describe(evaluation)
        values = np.atleast_1d(evaluation.value).tolist()
        texts = ["" if evaluation.failed else short_value(value, _DIGITS) for value in values]
        for key, names in self._names.items():
            group = described.get(key, {})
            texts += [short_value(group[name], _DIGITS) if name in group else "" for name in names]
        status = "" if described["status"] == "ok" else f", {described['status']}"
        optional = {"note": one_line(evaluation.note or ""), "folder": described.get("folder")}
        card = {"title": name_of_id(evaluation.id).capitalize() + status, "values": texts}
        return card | {key: text for key, text in optional.items() if text}
