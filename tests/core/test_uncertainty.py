"""Means are written and judged as their standard errors allow."""

import math

import numpy as np
import pytest

from asktell.core.uncertainty import format_estimate, verdict
from asktell.problems.results.limits import Limit, measured_stderrs


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (62.63136058, 0.7, "62.63 +- 0.70"),
        (-0.00458959, 0.0123, "-0.005 +- 0.012"),
        (-0.0001, 0.5, "0.00 +- 0.50"),
        (1.0, 0.0999, "1.00 +- 0.10"),
        (12345.6, 183.0, "12350 +- 180"),
        (1.23456e120, 5.1e117, "1.2346e+120 +- 5.1e+117"),
        (3.21987e-12, 4.4e-14, "3.22e-12 +- 4.4e-14"),
        (1e-30, 2e-12, "0 +- 2e-12"),
        (1 / 3, 1e-17, "0.3333333333 +- 1e-17"),
        (2.5, 0.0, "2.5"),
        (2.5, math.inf, "2.5 +- unknown"),
    ],
)
def test_the_digits_follow_the_error(mean, error, text):
    assert format_estimate(mean, error) == text


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (245, 2, "met"),
        (247, 2, "on its limit"),
        (101, 2, "on its limit"),
        (253, 2, "violated, but within its error"),
        (255, 2, "violated"),
        (250, 0, "met"),
        (245, math.inf, "met so far"),
    ],
)
def test_a_limit_is_judged_with_the_error(mean, error, text):
    assert verdict(Limit("stress", 100, 250), mean, error) == text


def test_a_quantity_has_the_error_of_its_nearer_limit():
    limits = [Limit("flow", 1, 9), Limit("stress", None, 250)]
    constraints, errors = np.array([-7.0, -1, -30, 0]), np.array([0.1, 0.2, 5, 9])
    assert measured_stderrs(limits, constraints, errors) == [0.2, 5]
