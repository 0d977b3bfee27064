import gzip
import re

import highspy
import numpy as np
import pytest
from scipy import sparse

import vilib
from vitools.files import load_problem, read_problem

pytestmark = pytest.mark.filterwarnings("error")

# Minimise x + 2y + x² + xy + 2y² + 7 with 2 ≤ x + y ≤ 4, x ≥ 1, |x − y| ≤ 0.5 and x ≤ 3.
QPS = """NAME          SMALL
ROWS
 N  COST
 L  SUM
 G  LEAST
 E  GAP
COLUMNS
    X         COST      1              SUM       1
    X         LEAST     1              GAP       1
    Y         COST      2              SUM       1
    Y         GAP       -1
RHS
    RHS       COST      -7             SUM       4
    RHS       LEAST     1              GAP       0.5
RANGES
    RNG       SUM       2              GAP       -1
BOUNDS
 UP BND       X         3
QUADOBJ
    X         X         2
    X         Y         1
    Y         Y         4
ENDATA
"""
X, OPTIMUM = [1.25, 0.75], 13.375
LP = QPS[: QPS.index("QUADOBJ")] + "ENDATA\n"
FREE = "\n".join(" " * line.startswith(" ") + " ".join(line.split()) for line in QPS.split("\n"))
SECOND_N = FREE.replace(" N COST", " N SPARE\n N COST").replace(" Y GAP -1", " Y GAP -1 SPARE 9")

BLANK_NAMES = (
    QPS.replace("X         LEAST", "          LEAST")
    .replace("Y         GAP", "          GAP")
    .replace("RHS       LEAST", "          LEAST")
    .replace("X         Y", "          Y")
    .replace("QUADOBJ", " PL           Y         0\n LO           X         -1\nQUADOBJ")
)


@pytest.fixture
def mps(tmp_path):
    def mps(text):
        path = tmp_path / "problem.qps"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return mps


def optimum(path, **options):
    file = read_problem(path, **options)
    result = vilib.solve(file.problem)
    assert result.converged
    return pytest.approx([*result.x, file.objective(result.x)])


DIALECTS = {
    "fixed": QPS,
    "free": FREE,
    "not indented": FREE.replace("\n ", "\n"),
    "lower case": FREE.lower(),
    "Windows": QPS.replace("\n", "\r\n").encode("utf-16"),
    "gzip": gzip.compress(QPS.encode()),
    "spaces in names": QPS.replace("SUM", "S M").replace("X  ", "X 1").replace("BND", "B D"),
    "keywords as names": FREE.replace(" Y", " RHS").replace(" X", " *X").replace("GAP", "NAME"),
    "no set names": FREE.replace(" RHS ", " ").replace(" RNG ", " ").replace(" BND ", " "),
    "Fortran's exponent": FREE.replace("0.5", "5D-1"),
    "QMATRIX": FREE.replace("QUADOBJ", "QMATRIX\n Y X 1"),
    "QSECTION": FREE.replace("QUADOBJ", "QSECTION COST"),
    "a second part": QPS.replace("QUADOBJ", "ENDATA\nNAME SMALL\nQUADOBJ"),
    "OBJNAME": SECOND_N.replace("ROWS", "OBJNAME\n COST\nROWS").replace(
        "RANGES", " RHS SPARE 5\nRANGES"
    ),
    "GLPK's comments": QPS.replace("GAP       -1\nRHS", "GAP       -1   $ empty column\nRHS"),
    "a dollar in a name": FREE.replace(" Y", " $Y"),
    "a dollar in every name": re.sub(r" (X|Y|COST|GAP|RHS|BND)\b", r" $\1", FREE),
    "a dollar in the objective's name": SECOND_N.replace("ROWS", "OBJNAME\n COST\nROWS").replace(
        "COST", "$COST"
    ),
    "a comment after each line": FREE.replace("\n", " $see note 1\n"),
    "a comment in field 3": BLANK_NAMES.replace(" G  LEAST", " G  LEAST     $X is at least 1"),
    "a comment in field 5": BLANK_NAMES.replace("-1\nRHS", "-1             $SUM      5\nRHS"),
    "a comment alone": "$Small\n" + QPS.replace("RANGES", f"{' ' * 14}$see note 1\n $x\nRANGES"),
    "blank names": BLANK_NAMES,
    "blank names and spaces in names": BLANK_NAMES.replace("SUM", "S M").replace("X  ", "X 1"),
    "blank names out of line": BLANK_NAMES.replace("LEAST     1", "LEAST 1"),
    "text after ENDATA": QPS + "Name of the author: unknown\n\n  X  COST  5\nRHS is short\n\x1a",
    "text beside ENDATA": QPS.replace("ENDATA", "ENDATA of the small model"),
    "text after a second part": QPS.replace("QUADOBJ", "ENDATA\nNAME SMALL\nQUADOBJ") + "the end",
    "QUADS": QPS.replace("QUADOBJ", "QUADS"),
    "comments": "* Thắng's model\n\n" + QPS.replace("RANGES", "* none\nRANGES"),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects(mps, dialect):
    assert optimum(mps(DIALECTS[dialect])) == [*X, OPTIMUM]


@pytest.mark.parametrize(
    "sense",
    [
        "OBJSENSE\n    MAX",
        "OBJSENSE MAX",
        "OBJSENSE MAXIMIZE",
        "OBJSENSE\nMaximize",
        "*SENSE:Maximize",
    ],
)
def test_maximisation(mps, sense):
    assert optimum(mps(LP.replace("ROWS", f"{sense}\nROWS"))) == [1.75, 2.25, 13.25]


def test_a_concave_maximum_and_a_convex_one(mps):
    convex = FREE.replace("ROWS", "OBJSENSE MAX\nROWS")
    assert "not concave" in read_problem(mps(convex)).cautions()[0]
    for entry in ("X X ", "X Y ", "Y Y ", "X COST ", "Y COST "):
        convex = convex.replace(entry, f"{entry}-")
    assert optimum(mps(convex.replace("COST -7", "COST 7"))) == [*X, -OPTIMUM]


def test_rows_and_columns_keep_their_names(mps):
    file = read_problem(mps(DIALECTS["spaces in names"]))
    result = vilib.solve(file.problem)
    assert file.solution(result)["index"] == ["X 1", "Y"]
    prices = file.prices(result)
    assert prices["row"][:3] == ["S M", "LEAST", "GAP"]
    # The gradient is (4.25, 6.25).
    assert prices["price"][:3] == pytest.approx([-5.25, 0, 1])


def test_small_entries_are_kept(mps):
    text = "ROWS\n N c\n L r\nCOLUMNS\n x c -1e-14 r 1e-15\n y c -3e-14\nRHS\n r 2e-15\n"
    assert optimum(mps(text + "QUADOBJ\n y y 1e-14\nENDATA")) == [2, 3, -6.5e-14]


def test_a_variable_with_only_a_quadratic_term(mps):
    text = FREE.replace("QUADOBJ", " LO BND Z 2\nQUADOBJ\n Z Z 1")
    with pytest.warns(UserWarning, match="not in COLUMNS.*Z"):
        assert optimum(mps(text)) == [*X, 2, OPTIMUM + 2]


@pytest.mark.parametrize(
    ("kinds", "lower", "upper"),
    [
        ("FR, UP 3", -np.inf, 3),
        ("FR, LO -2", -2, np.inf),
        ("FR, UP 3, LO -2", -2, 3),
        ("MI, PL, FX 2", 2, 2),
        ("MI, FR", -np.inf, np.inf),
    ],
)
def test_a_later_bound_closes_an_open_side(mps, kinds, lower, upper):
    lines = "".join(f" {kind[:2]} b x {kind[2:]}\n" for kind in kinds.split(", "))
    C = load_problem(mps(f"ROWS\n N c\nCOLUMNS\n x c 1\nBOUNDS\n{lines}ENDATA"))[0].C
    assert (C.lower, C.upper) == (lower, upper)


def test_a_bound_with_a_blank_name_and_a_value_that_is_also_a_column(mps):
    columns = "".join(f"    {name:<10}c         1\n" for name in "x0")
    text = f"ROWS\n N  c\nCOLUMNS\n{columns}BOUNDS\n FR           x         0\nENDATA"
    assert list(load_problem(mps(text))[0].C.lower) == [-np.inf, 0]


def test_a_program_without_rows(mps):
    text = "ROWS\n N c\nCOLUMNS\n x c 1\nRHS\n c 2\nBOUNDS\n MI b x\n UP b x -1\n"
    assert optimum(mps(text + "QUADOBJ\n x x 0.25\nENDATA")) == [-4, -4]


@pytest.mark.parametrize(
    "text",
    [
        FREE.replace("COLUMNS", "COLUMNS\n M 'MARKER' 'INTORG'").replace(
            " Y COST", " M 'MARKER' 'INTEND'\n Y COST"
        ),
        FREE.replace("UP BND", "UI BND"),
        BLANK_NAMES.replace("COLUMNS", f"COLUMNS\n{' ' * 14}'MARKER'{' ' * 17}'INTORG'").replace(
            "    Y         COST", f"{' ' * 14}'MARKER'{' ' * 17}'INTEND'\n    Y         COST"
        ),
    ],
)
def test_integers_are_refused_until_the_user_relaxes_them(mps, text):
    with pytest.raises(ValueError, match=r"integers.*--ignore integrality"):
        load_problem(mps(text))
    assert optimum(mps(text), ignore=["integrality"]) == [*X, OPTIMUM]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDATA", "", "truncated"),
        ("ENDATA", "ENDATA\nBOUNDS\n UP BND Y 0", "line 24 .*no ENDATA follows"),
        (" X COST", f"{' ' * 14}COST", "line 8 .*should be a name"),
        (" Y COST", " $Z CSOT 1\n Y COST", "CSOT, which is not in ROWS"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 23 .*SOS"),
        ("QUADOBJ", "QCMATRIX SUM", "QCMATRIX"),
        ("QUADOBJ", "QSECTION SUM", "only the objective"),
        ("COLUMNS", "LAZYCONS\n L MORE\nCOLUMNS", "LAZYCONS"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "MAX or MIN"),
        ("RHS LEAST", "RHS LEST", "LEST, which is not in ROWS"),
        ("RHS LEAST", "RHS2 LEAST", "second set"),
        ("BND X", "BND Z", "no column"),
        ("Y Y 4", "Y Z 4", "two columns"),
        ("Y Y 4", "Y X 1", "one triangle"),
        ("QUADOBJ", "QMATRIX", "not symmetric"),
        ("UP BND", "SC BND", "not convex"),
        ("X 3", "X -3", "X has a negative upper bound"),
        ("0.5", "0,5", "line 14 .*'0,5'"),
        ("Y GAP -1", "Y GAP -1 GAP 2", '"Y" has duplicate'),
        ("Y GAP -1", "Y GAP", "each with its value"),
    ],
)
def test_what_would_be_misread_is_refused(mps, old, new, message):
    with pytest.raises(ValueError, match=message):
        load_problem(mps(FREE.replace(old, new)))


@pytest.mark.parametrize("seed", range(5))
def test_against_highs_on_the_files_that_it_writes(tmp_path, seed):
    rng, n, m = np.random.default_rng(seed), 30, 12
    highs = highspy.Highs()
    highs.silent()
    A = sparse.csr_array(rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.4))
    highs.addVars(n, rng.choice([-2.0, 0], n), rng.choice([1.0, 3], n))
    highs.changeColsCost(n, np.arange(n), rng.normal(size=n))
    low, high = rng.choice([-np.inf, -1, 0], m), rng.choice([0.0, 2], m)
    highs.addRows(m, low, high, A.nnz, A.indptr, A.indices, A.data)
    highs.changeObjectiveOffset(3.5)
    highs.changeObjectiveSense([highspy.ObjSense.kMinimize, highspy.ObjSense.kMaximize][seed % 2])
    highs.writeModel(str(tmp_path / "random.mps"))
    highs.run()
    expected = [*highs.getSolution().col_value, highs.getObjectiveValue()]
    assert optimum(tmp_path / "random.mps") == expected
