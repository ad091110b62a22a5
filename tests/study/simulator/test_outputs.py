import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.study.simulator.outputs import Output


def by(pattern, **keys):
    return Output(pattern=re.compile(pattern, re.MULTILINE), **keys)


@pytest.mark.parametrize(
    ("output", "text"),
    [
        (Output(), "meshing 10\n  -1.5D-03 \n\n"),
        (by("mass"), "mass = 7\nmass = -1.5e-3 kg\ndone 3"),
        (by("^mass:"), "biomass: 1\nmass:-0.0015, stress: 2"),
        (by("g1"), "g1 = -0.0015\ng10 = 2\nlog1 = 3"),
        (by(r"mass (\S+)"), "mass -1.5D-03"),
        (by(r"^([^,]+)"), "-0.0015,2.5"),
        (by(r",(\S+)"), "2,-0.0015"),
        (Output(key="mass"), '[INFO] start\n{"mass": 4}\n{"mass": -1.5e-3}\n[ 100%] done'),
        (Output(key="modes.1.f"), '{\n "modes": [\n  {"f": 1},\n  {"f": -1.5e-3}\n ]\n}'),
        (Output(key="a.b"), '{"a.b": "-1.5D-03"}'),
        (Output(key="m"), '{\'step\': 1}\n{"m": 4}\n{"m": -0.0015} done\n[0.25] bye'),
        (Output(key="1"), "[2, -0.0015]"),
        (Output(key="m"), b'{"name": "\x95\\", "m": -0.0015}'.decode(errors="replace")),
        (Output(key="m"), b'{"name": "\xe9\\"", "m": -0.0015}'.decode(errors="replace")),
        (by(r"mass ([-\d.]+)"), "mass NaN\nmass -0.0015\nmass converged\nlimit inf"),
        (by(r"^(-\d\.\d+)$"), "-0.0015\n*****\n42"),
        (by(r"m = (\S+)"), "m = -0.0015 E = 210"),
        (by(r"(-\d\.\d+)"), "-0.0015\nerrors: none, 0 failed"),
        (by(r"^17 (\S+)"), "17 -0.0015 250"),
        (by("stress", take="min"), "stress 3\nstress -0.0015\nstress 1"),
        (Output(key="a", take="mean"), '{"a": [-0.003, 0]}'),
        (Output(take="first"), "log\n-0.0015, 2 3"),
        (by("^forces", column=2, take="last"), "moves\n1 5\nforces\n1 7\n2 -0.0015\nmore\n1 9"),
        (by("^x", column="y", take="min"), "x y\n1 7\n2 -0.0015"),
    ],
)
def test_the_quantity_is_found(output, text):
    assert output.read(text).value == -0.0015


def test_decimal_commas_are_read_when_the_study_says_so():
    with pytest.raises(ValueError, match=r'line 2: .*decimal = ","'):
        by("mass").read("\nmass = 1,5")
    assert by("mass").read("\nmass = 1,5", ",").value == 1.5


@pytest.mark.parametrize(
    ("output", "text", "message"),
    [
        (Output(), " \n", "it is empty"),
        (Output(), "1\nSegmentation fault\n", "line 2: 'Segmentation fault' is not a number"),
        (by("mass"), "weight 3", "nothing matches the pattern 'mass'"),
        (by("mass"), "mass 3\nmass failed", "line 2: 'failed' is not a number"),
        (by("mass"), "mass =\n3", "line 1: '' is not a number"),
        (by("mass"), "mass = 10k", "'10k' is not a number"),
        (by(r"= ([\d.]+)"), "m = 1.0D-03", r"takes only '1\.0' of '1\.0D-03'"),
        (by(r"= ([\d.]+)"), "m = 1,5", "takes only '1' of '1,5'"),
        (by(r"([\d.]+) kg"), "m = -1.5 kg", r"takes only '1\.5' of '-1\.5'"),
        (by(r"([\d.]+) kg"), "m = 1.5e-03 kg", "takes only '03'"),
        (by(r"m.*(\d\.\d+)"), "m = 12.5", r"takes only '2\.5' of '12\.5'"),
        (Output(key="mass"), '{"Mass": 1}', "Did you mean 'Mass'"),
        (Output(key="mass"), '{"mass": null}', "'null' is not a number"),
        (Output(key="mass"), '{"mass": true}', "'true' is not a number"),
        (Output(key="mass"), '{"mass": 1, "mass": 2}', "two values"),
        (Output(key="mass"), '{"mass": 1}\n{"mass": 2', "line 2: not JSON"),
        (Output(key="mass"), "mass 1", "no line starts a JSON object"),
        (by(r"mass = ([-+0-9.eE]+)"), "mass = 12.5\nmass = NaN", "line 2: 'mass = NaN'"),
        (by(r"mass = ([\d.]+) kg"), "mass = 1 kg\n\nmass = -Infinity kg", "line 3: 'mass = -Inf"),
        (by(r"mass = ([\d.]+)"), "mass = 12.5\nmass = *******", "line 2: .* misses"),
        (by(r"mass = ([\d.]+)"), "mass = 12.5\nmass = -3.5", "line 2: .* misses"),
        (by(r"^17 [\d.]+ ([\d.]+)"), "17 1.5 2.5\n17 nan nan", "line 2: .* misses"),
        (by(r"s ([\d.]+)", take="max"), "s 1\ns nan\ns 2", "line 2: .* misses"),
        (by("s", take="max"), "s 1\ns nan\ns 2", "line 2: it is nan"),
        (by(r"= ([\d.]+)"), "m = 1.#QNAN", "takes only '1.' of"),
        (by(r"= ([\d.]+)"), "m = 0.15-105", "takes only '0.15' of"),
        (by(r"= ([\d.]+)"), "m = 1'250.5", "takes only '1' of"),
        (by("mass"), "mass = 1 250.5", "part of a number in 'mass = 1 250.5'"),
        (by(r"(\S+) kg"), "mass 1 250.5 kg", "part of a number"),
        (by("mass"), "mass = 1.5 E+03", "part of a number in 'mass = 1.5 E"),
        (by(r"= (\S+)"), "mass = 1.5 x 10^3", "part of a number"),
        (by(r"(\S+) kg"), "mass = 1.5E+ 3 kg", "part of a number"),
    ],
)
def test_a_doubtful_output_is_a_failure_with_its_cause(output, text, message):
    with pytest.raises(ValueError, match=message):
        output.read(text)


def test_a_later_line_with_another_number_in_its_label_is_passed_over():
    assert by(r"mode 1\D+(\S+)").read("mode 1: f 1.52\nmode 2: f 3.1").value == 1.52


def test_a_pattern_may_say_that_its_neighbour_is_another_number():
    assert by(r"counts (\d+) \d+").read("counts 12 345").value == 12
    assert by(r"counts \d+ (\d+)").read("counts 12 345").value == 345


SPELLINGS = [
    repr,
    "{:.6E}".format,
    "{:,.2f}".format,
    lambda number: f"{number:.6E}".replace("E", "D"),
    lambda number: f"{number:.6E}".replace("E", " E"),
    lambda number: f"{number:.6E}".replace("E", " x 10^"),
    *(lambda number, mark=mark: f"{number:,.2f}".replace(",", mark) for mark in " '_\xa0\u2009"),
]


@settings(derandomize=True, max_examples=250, deadline=None)
@given(
    number=st.floats(-1e12, 1e12) | st.just(float("nan")),
    spell=st.sampled_from(SPELLINGS),
    pattern=st.sampled_from(["mass", r"= (\S+)", r"= ([\d.]+)", r"([-+\d.eE]+) kg", r"= (\d+)"]),
    log=st.text("abc =:\n", max_size=20),
)
def test_the_last_value_is_read_whole_or_refused(number, spell, pattern, log):
    try:
        found = by(pattern).read(f"mass = 7 kg\n{log}\nmass = {spell(number)} kg\n").value
    except ValueError:
        return
    assert found == pytest.approx(number, rel=1e-6, abs=0.0051)
