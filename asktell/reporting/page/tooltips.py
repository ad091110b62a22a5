"""What hovering shows of an evaluation. Each is in the page once, whatever charts it is in."""

import numpy as np

from asktell.arrays import Indices
from asktell.core.history import Evaluation
from asktell.reporting.meaning.evidence import Evidence
from asktell.reporting.meaning.wording import one_line, origin, shown
from asktell.reporting.page.elements import Json

_MOST_VARIABLES, _MOST_OTHERS = 30, 10
_DIGITS = 8
_MOST_POINTS = 2000  # in a chart. More would make it slow, and no clearer
_BYTES = 1_000_000  # for the cards of one chart
_NOTE_BYTES = 400  # allowed for a note and a folder


class Cards:
    """A chart shows at `most` so many evaluations, which keeps the page small."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self._rows: set[int] = set()
        named = evidence.named
        self._names = {
            "constraints": [limit.name for limit in named.limits][:_MOST_OTHERS],
            "params": evidence.names[:_MOST_VARIABLES],
            "outputs": named.outputs[:_MOST_OTHERS],
        }
        usual = evidence.history[-20:]
        size = max((len(str(self._card(each)).encode()) for each in usual), default=0)
        self.most = min(_MOST_POINTS, _BYTES // (size + _NOTE_BYTES))

    def ids(self, rows: Indices) -> list[int]:
        """Those of some rows, which from now on have cards."""
        self._rows.update(rows.tolist())
        ids: list[int] = self.evidence.history.ids[rows].tolist()
        return ids

    def as_json(self) -> Json:
        evidence = self.evidence
        names = [each.name for each in evidence.objectives]
        names += [name for group in self._names.values() for name in group]
        evaluations = [evidence.history[row] for row in sorted(self._rows)]
        return {
            "names": [one_line(name, 60) for name in names],
            "cards": {each.id: self._card(each) for each in evaluations},
        }

    def _card(self, evaluation: Evaluation) -> Json:
        described = self.evidence.named.describe(evaluation)
        values = np.atleast_1d(evaluation.value).tolist()
        texts = ["" if evaluation.failed else shown(value, _DIGITS) for value in values]
        for key, names in self._names.items():
            group = described.get(key, {})
            texts += [shown(group[name], _DIGITS) if name in group else "" for name in names]
        status = f", {described['status']}" * (described["status"] != "ok")
        further = {"note": one_line(evaluation.note or ""), "folder": described.get("folder")}
        card = {"title": origin(evaluation.id).capitalize() + status, "values": texts}
        return card | {key: text for key, text in further.items() if text}
