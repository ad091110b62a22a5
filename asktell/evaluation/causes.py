"""Telling the user why evaluations failed."""

from collections import Counter

# Texts that quote the point are all different, and must not fill the memory.
_MOST_KEPT = 1000
_LONGEST = 500


class Causes:
    """Counts the causes of failures."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def count(self, cause: str | list[str | None] | None) -> None:
        """Take the `cause` of an `Evaluated`."""
        for text in filter(None, cause if isinstance(cause, list) else [cause]):
            if len(text) > _LONGEST:
                text = f"{text[: _LONGEST // 2]} ... {text[-_LONGEST // 2 :]}"
            if text in self.counts or len(self.counts) < _MOST_KEPT:
                self.counts[text] += 1

    def added_to(self, message: str) -> str:
        """`message`, with the commonest cause if there is one."""
        if not self.counts:
            return message
        [(text, count)] = self.counts.most_common(1)
        times = "once" if count == 1 else f"{count} times"
        return f"{message} The commonest cause of failure, seen {times}: {text}"
