import numpy as np

from asktell.models.gp.classifier import FailureClassifier

Z = np.random.default_rng(0).random((100, 2)) / 3


def test_failures_on_one_side_of_a_line_are_a_region():
    failed = Z[:, 0] > 0.2
    classifier = FailureClassifier(Z, failed)
    assert ((classifier.mean(Z)[:, 0] > 0) == failed).all()
    assert classifier.random_rate < 0.02


def test_scattered_failures_rule_out_little():
    failed = np.arange(100) % 10 == 0
    classifier = FailureClassifier(Z, failed)
    assert np.mean(classifier.mean(np.random.default_rng(1).random((300, 2)) / 3) > 0) < 0.1
