"""The card that hovering shows for an evaluation. The page holds each once, for all charts."""

from collections.abc import Iterable

import numpy as np

from asktell.arrays import Indices
from asktell.core.history import Evaluation
from asktell.core.uncertainty import format_estimate
from asktell.reporting.analysis.run_data import RunData
from asktell.reporting.analysis.wording import PLUS_MINUS, name_of_id, one_line, short_value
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
        self._ids: set[int] = set()
        self._estimates: dict[str, Evaluation] = {}
        named_run = run_data.named_run
        limits = [name for name in run_data.limits if name not in named_run.named_objectives]
        self._limits, self._outputs = limits[:_MAX_OTHERS], named_run.outputs[:_MAX_OTHERS]
        recent = run_data.told[-20:]
        size = max((len(str(self._card(each)).encode()) for each in recent), default=0)
        self.max_points = min(_MAX_POINTS, _BYTES // (size + _NOTE_BYTES))

    def ids(self, rows: Indices) -> list[int]:
        """Return the ids of `rows`, and note that they need cards."""
        return self.with_cards(self.run_data.history.ids[rows])

    def with_cards(self, ids: Indices) -> list[int]:
        """Return `ids` as a list, and note that they need cards. They may be excluded."""
        listed: list[int] = ids.tolist()
        self._ids.update(listed)
        return listed

    def of_estimates(self, estimates: Iterable[Evaluation]) -> list[str]:
        """Return keys for the cards of `estimates`, which differ from those of their samples."""
        keyed = {f"mean {each.id}": each for each in estimates}
        self._estimates |= keyed
        return list(keyed)

    def as_json(self) -> Json:
        run_data, told = self.run_data, self.run_data.told
        names = [each.name for each in run_data.objectives]
        names += [run_data.limits[name].name for name in self._limits]
        names += [*run_data.names[:_MAX_VARIABLES], *self._outputs]
        evaluations = told[np.isin(told.ids, list(self._ids))]
        return {
            "names": [one_line(name, 60) for name in names],
            "cards": {str(each.id): self._card(each) for each in evaluations}
            | {key: self._card(each) for key, each in self._estimates.items()},
        }

    def _card(self, evaluation: Evaluation) -> Json:
        described = self.run_data.named_run.describe(evaluation)
        params, outputs = described["params"], self.run_data.further_outputs(evaluation)

        def texts_of(group: Json, names: Iterable[str]) -> list[str]:
            return [short_value(group[name], _DIGITS) if name in group else "" for name in names]

        values = np.atleast_1d(evaluation.value).tolist()
        texts = ["" if np.isnan(value) else short_value(value, _DIGITS) for value in values]
        texts += texts_of(described["constraints"], self._limits)
        title = name_of_id(evaluation.id).capitalize()
        if evaluation.constraint_stderr is not None:
            title = f"Estimated means at the point of {name_of_id(evaluation.id)}"
            texts = self._estimated(evaluation)
        elif evaluation.id in self.run_data.outliers:
            title += ", outlier"
        texts += texts_of(params, list(self.run_data.named_run.variables)[:_MAX_VARIABLES])
        texts += texts_of(outputs, self._outputs)
        status = "" if described["status"] == "ok" else f", {described['status']}"
        optional = {"note": one_line(evaluation.note or ""), "folder": described.get("folder")}
        card = {"title": title + status, "values": texts}
        return card | {key: text for key, text in optional.items() if text}

    def _estimated(self, estimate: Evaluation) -> list[str]:
        """Write the means of the objectives and the limited quantities, with their errors."""
        named_run = self.run_data.named_run
        means, errors = named_run.measured(estimate), named_run.measured_stderrs(estimate)
        limited = [format_estimate(means[it], errors[it], PLUS_MINUS) for it in self._limits]
        return [*self.run_data.value_texts(estimate, _DIGITS, PLUS_MINUS), *limited]
