"""Which regions count as pieces, and how far a piece extends."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from asktell import Real
from asktell.problems.space.constraints import read_constraints
from asktell.problems.space.encoding import Space
from asktell.problems.space.pieces import Pieces
from asktell.problems.space.region import Region

AT_MOST_TWO = NonlinearConstraint(np.count_nonzero, -np.inf, 2)
NONE_SMALL = NonlinearConstraint(lambda x: ((x > 0) & (x < 0.2)).sum(), -np.inf, 0)


def pieces_of(given):
    space = Space([Real(0, 1)] * 3)
    return Pieces(Region(space, space.box, read_constraints(given, space, space.box, True), None))


@pytest.mark.parametrize(
    ("given", "flags"),
    [
        (LinearConstraint([1, 1, 1], 1, 1), [False, False]),
        (NonlinearConstraint(lambda x: x @ x, -np.inf, 0.5), [False]),
        (NonlinearConstraint(lambda x: max(0, x.sum() - 1), -np.inf, 0), [False]),
        (NonlinearConstraint(lambda x: 0 if x.max() > 0.8 else np.nan, 0, np.inf), [True]),
        ([LinearConstraint([1, 1, 1], -np.inf, 1), NONE_SMALL], [False, True]),
        (NonlinearConstraint(lambda x: [np.count_nonzero(x), x[0]], -np.inf, [2, 0.5]), [1, 0]),
    ],
)
def test_only_values_without_a_slope_make_pieces(given, flags):
    pieces = pieces_of(given)
    assert pieces.is_slopeless.tolist() == flags
    assert bool(pieces) == any(flags)


@pytest.mark.parametrize(
    ("given", "ends"),
    [(AT_MOST_TWO, [[0, 0, 0], [1, 0, 1]]), (NONE_SMALL, [[0.2, 0, 0.2], [1, 0, 1]])],
)
def test_a_piece_extends_until_a_slopeless_constraint_breaks(given, ends):
    pieces = pieces_of([given, LinearConstraint([1, 1, 1], -np.inf, 1)])
    extent = pieces.extent(pieces.region.space.box, np.array([0.3, 0, 0.6]))
    assert extent == pytest.approx(np.array(ends), abs=1e-9)
