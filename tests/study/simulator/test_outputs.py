import re

import pytest

from asktell.study.simulator.outputs import Output


def by(pattern):
    return Output(pattern=re.compile(pattern, re.MULTILINE))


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
    ],
)
def test_the_quantity_is_found(output, text):
    assert output.read(text) == -0.0015


def test_decimal_commas_are_read_when_the_study_says_so():
    with pytest.raises(ValueError, match=r'line 2: .*decimal = ","'):
        by("mass").read("\nmass = 1,5")
    assert by("mass").read("\nmass = 1,5", ",") == 1.5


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
    ],
)
def test_a_doubtful_output_is_a_failure_with_its_cause(output, text, message):
    with pytest.raises(ValueError, match=message):
        output.read(text)
