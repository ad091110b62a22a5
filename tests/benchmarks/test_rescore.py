import math

import pytest

from benchmarks import records, references, rescore
from benchmarks.records import Run
from benchmarks.references import Reference


def test_a_beaten_value_is_lowered_and_every_run_is_scored_against_it(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "PATH", tmp_path / "references.csv")
    references.save({"a": Reference(1, 10, "SLSQP"), "b": Reference(0, 1, "published")})
    ours, theirs = (records.path_of(tmp_path / s, "applied-large", s) for s in ("auto", "nomad"))
    untouched = Run("b", 11, 50, 0.3, (7,))
    records.append(ours, Run("a", 11, 50, -1 / 9, (5,) * 31))
    for run in Run("a", 11, 50, 0.01, (3,) * 16), Run("a", 12, 50, math.inf, ()), untouched:
        records.append(theirs, run)

    for _ in range(2):  # the second time changes nothing
        rescore.rescore("applied-large", [tmp_path / "auto", tmp_path / "nomad"])
        lowered = references.load()["a"]
        assert lowered == (pytest.approx(0), 10, "a saved run")
        assert records.load_all(ours)[0].hits == (5,) * 5 + (50,) * 26
        beaten, infeasible, other = records.load_all(theirs)
        assert (beaten.error, beaten.hits) == (pytest.approx(0.109), (3,) * 5)
        assert (infeasible.error, infeasible.hits, other) == (math.inf, (), untouched)


def test_a_setting_with_the_same_problems_is_scored_again_too(tmp_path, monkeypatch):
    monkeypatch.setattr(references, "PATH", tmp_path / "references.csv")
    references.save({"a": Reference(1, 2, "longer runs")})
    plain, seeded = (records.path_of(tmp_path, s, "auto") for s in ("simopt", "simopt-seeded"))
    records.append(plain, Run("a", 11, 50, -1.0, (50,) * 31, 0.5))
    records.append(seeded, Run("a", 11, 50, 0.0, (50,) * 31, 0.5))
    rescore.rescore("simopt", [tmp_path])
    assert records.load_all(seeded) == [Run("a", 11, 50, 0.5, (), 0.5)]
