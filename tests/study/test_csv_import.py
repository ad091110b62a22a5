import pytest

from asktell import Choice, Optimizer
from asktell.problems.results.limits import Limit
from asktell.study.csv_import import ImportedRow, read_rows
from asktell.study.schema import PointResult, StudySchema
from asktell.study.study_run import StudyRun

CLEAN = "länge,metal,value,stress\n0.5,steel,1250.5,243\n2,alu,-0.001,260\n"
EXPECTED = [
    ImportedRow((0.5, 0), PointResult({"objective": 1250.5, "stress": 243})),
    ImportedRow((2, 1), PointResult({"objective": -0.001, "stress": 260})),
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    optimizer = Optimizer({"länge": (0, 2), "metal": Choice(["steel", "alu"])}, "hsiga")

    def read(content, **options):
        path = tmp_path / "old.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        named = StudyRun(optimizer, StudySchema(limits=[Limit("stress", None, 250)]))
        return read_rows(named, path, **options)[0]

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.upper(),
        CLEAN.replace("ä", "a\u0308"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,,\n# a remark\n"),
        CLEAN.replace("-0.001", "-1.0D-03").replace("1250.5", '"1,250.5"'),
        CLEAN.replace("0.5,s", '"0,5",s')
        .replace("1250.5", '"1250,5"')
        .replace("-0.001", '"-0,001"'),
        CLEAN.replace("2,alu", "länge,metal,value,stress\n2,alu"),
        '"Trials, 5" pipe; value\n\n' + CLEAN,
        "remark,stress,value,metal,länge\na,243,1250.5,steel,0.5\n,260,-0.001,alu,2",
        GERMAN,
        CLEAN.replace("stress\n", "stress\nm,-,kg,N/mm2\n"),
        CLEAN.replace("stress\n", "stress\n[1],,(1/s),%\n"),
        "sep=;\n" + GERMAN.replace("1250,5", "1.250,5"),
    ],
)
def test_files_as_people_save_them(read, content):
    assert read(content) == EXPECTED


def test_options_settle_what_the_file_leaves_open(read):
    assert (
        read(CLEAN.replace("value", "Mass").encode("cp1252"), encoding="cp1252", value="mass")
        == EXPECTED
    )
    ambiguous = "länge;metal;value;stress\n1;alu;1,250;1"
    results = [read(ambiguous, decimal=mark)[0].result for mark in ".,"]
    assert [each.numbers["objective"] for each in results] == [1250, 1.25]


def test_rows_outside_the_bounds_can_be_skipped_but_unreadable_ones_cannot(read):
    assert read(CLEAN + "3,alu,1,1\n1,tin,1,1", outside="skip") == EXPECTED
    with pytest.raises(ValueError, match="line 4: länge: 'x' is not a number"):
        read(CLEAN + "x,alu,1,1", outside="skip")


@pytest.mark.parametrize("value", ["failed", "NaN", "inf", "#N/A"])
def test_a_failure_needs_no_constraints(read, value):
    assert read(f"{CLEAN}1,alu,{value}")[-1] == ImportedRow((1, 1), PointResult.failure())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "the file is empty"),
        ("1,2,3\n", "found no header with the columns länge, metal, value"),
        ("länge,metal,value,stress\n", "no row under the header on line 1"),
        (CLEAN.encode("cp1252"), "line 1: byte 0xe4 .* --encoding"),
        (CLEAN.replace("value", "mass"), "line 1: unknown column 'value'.* --value"),
        (CLEAN.replace("stress", "stres"), "Did you mean 'stres'"),
        (CLEAN.replace("stress", "stress,value"), "2 columns are named 'value'"),
        (CLEAN + "\n0,5,alu,1,1", "line 5 has 5 cells, but the header has 4"),
        (CLEAN.replace("0.5,steel", "m,steel"), "line 2: länge: 'm' is not a number"),
        (CLEAN + "1,alu,1,1\n" * 1_000_000, "limit of 1,000,000 rows"),
        (CLEAN + "," * 10_000_000, "limit of 10,000,000 cells"),
        (CLEAN + "1,alu,,1", "line 4: value: the cell is empty"),
        (CLEAN + "1,aluu,1,1", "line 4: metal: .* Did you mean 'alu'"),
        (CLEAN + "3,alu,1,1", "line 4: variable 'länge' .* within its bounds"),
        (CLEAN + "Total,,1,1", "line 4: länge: 'Total' is not a number"),
        (CLEAN + '1,"alu,1,1\n1,alu,1,1', "line 4: .* stray quote"),
        (CLEAN + '1,alu,"1,250",1', "line 4: value: '1,250' .* --decimal"),
        (GERMAN + "1;alu;1.250;1", "line 4: value: '1.250' .* --decimal"),
        (GERMAN + "1;alu;1.25;1", "two decimal marks: '0,5' on line 2 and '1.25' on line 4"),
        ("länge;metal;value;stress\n1;alu;1,250;1", "line 2: value: '1,250' may be 1.25 or 1250"),
    ],
    ids=lambda text: repr(text[-40:]),
)
def test_a_doubtful_file_is_refused_with_line_and_cause(read, content, message):
    with pytest.raises(ValueError, match=rf"old\.csv: .*{message}"):
        read(content)
