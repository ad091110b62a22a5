"""The arguments of `Optimizer` that say what a run's results mean, and when it stops."""

import attrs

from asktell import checks


@attrs.frozen(kw_only=True)
class Settings:
    """Each field is a JSON value with a default, under the name of its argument.

    A stored run keeps them all, and one that a file lacks has its default. So a new field needs no
    new format. A run resumes only with the same values, except for those in `FREE`.
    """

    maximize: bool = checks.flag(False)
    history: bool = checks.flag(True)
    residuals: bool = checks.flag(False)

    def __attrs_post_init__(self) -> None:
        if self.residuals and self.maximize:
            raise ValueError("a sum of squared residuals is minimised: leave out maximize")


FREE = {"history"}


@attrs.frozen(kw_only=True)
class Stops:
    """What ends a run before its budget does. A call that resumes a stored run replaces them."""

    target: float | None = checks.number(None)
    patience: int | None = checks.count(None)
    tol: float | None = checks.number(None, 0)
