"""Telling the user why evaluations failed."""

from collections import Counter

_MAX_CAUSES = 1000  # messages that quote the point all differ, and must not fill the memory
_MAX_LENGTH = 500  # characters; the middle of a longer message is cut out


class Causes:
    """Counts the causes of failures."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def count(self, cause: str | list[str | None] | None) -> None:
        """Count the `cause` of an `Evaluated`: one message, or one for each point of a batch."""
        for text in filter(None, cause if isinstance(cause, list) else [cause]):
            if len(text) > _MAX_LENGTH:
                text = f"{text[: _MAX_LENGTH // 2]} ... {text[-_MAX_LENGTH // 2 :]}"
            if text in self.counts or len(self.counts) < _MAX_CAUSES:
                self.counts[text] += 1

    def added_to(self, message: str) -> str:
        """`message`, with the commonest cause if there is one."""
        if not self.counts:
            return message
        [(text, count)] = self.counts.most_common(1)
        times = "once" if count == 1 else f"{count} times"
        return f"{message} The commonest cause of failure, seen {times}: {text}"
