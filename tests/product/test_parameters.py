"""Cells of parameters as people write them, and the values that the command line gives them."""

import json
import math
import random
from datetime import date
from decimal import Decimal
from fractions import Fraction
from http import HTTPMethod, HTTPStatus
from pathlib import Path

import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from vibook import notebooks, parameters, values
from vibook.values import Typed


def notebook_of(*cells):
    return new_notebook(cells=[new_code_cell(c, metadata={"tags": ["parameters"]}) for c in cells])


def variables(*cells, **texts):
    """What the cells leave behind when they run with these command-line values."""
    notebook = notebook_of(*cells)
    given = {name: Typed(text) for name, text in texts.items()}
    parameters.inject(notebook, notebooks.checked_parameters(notebook, given))
    space = dict(globals())
    exec("from typing import *", space)
    for cell in notebook.cells:
        exec(cell.source, space)
    return space


@pytest.mark.parametrize(
    ("cell", "text", "expected"),
    [
        ("x = 10**-6", "1e-3", 1e-3),
        ("x = 1e-6", "10**-3", 1e-3),
        ("x = 1e-6  # Or x = 0, if y == 1.", "-1/4", -0.25),
        ("x = 60.0", "inf", math.inf),
        ("x = 2**10", "1e3", 1000),
        ("x = 5", "007", 7),
        ("x = 5", "0", 0),
        ("x: Literal[1, 'auto'] = 1", "auto", "auto"),
        ("x: Literal['auto', 2] | None = None", "2", 2),
        ("x = 0.5", "00.25", 0.25),
        ("x = 5", "12345678901234567891", 12345678901234567891),
        ("x: float = 1", "0.5", 0.5),
        ("x: float", "0.5", 0.5),
        ("x: float | None = 1e-6", "None", None),
        ("x: Optional[int] = None", "3", 3),
        ("x: Union[int, str] = 3", "auto", "auto"),
        ("x: int | str = 3", "1.10", "1.10"),
        ("x: str | int = 'auto'", "3", 3),
        ("x: str | Path = 'a'", "1.10", "1.10"),
        ("x: str | list[str] = 'a'", "[1.10, b]", ["1.10", "b"]),
        ("x: list[int] | int = 1", "3", 3),
        ("x: int | np.ndarray = 1", "[3]", [3]),
        ("x = None", "1e-3", 1e-3),
        ("x = None", "1/4", 0.25),
        ("x = None", "10_000", 10_000),
        ("x = None", "2024_10", "2024_10"),
        ("x = None", "2024/10/15", "2024/10/15"),
        ("x = 10 - 1", "2**10-1", 1023),
        ("x = range(3)", "5", [5]),
        ("x = b'a'", "b'c'", b"c"),
        ("x = Fraction(1, 3)", "1/7", Fraction(1, 7)),
        ("x = Decimal(1)", "1.10", Decimal("1.10")),
        ("x = date(2020, 1, 1)", "2024-10-15", date(2024, 10, 15)),
        ("x = HTTPStatus.OK", "404", HTTPStatus.NOT_FOUND),
        ("x = HTTPMethod.GET", "PUT", HTTPMethod.PUT),
        ("x = ['a']", "[Tseng(0.1, 2), b]", ["Tseng(0.1, 2)", "b"]),
        ("x = ['a']", "[['b', 'c'], ['d']]", [["b", "c"], ["d"]]),
        ("x = None", "10**-3", 1e-3),
        ("x = None", "None", None),
        ("x = None", "[1, 2]", [1, 2]),
        ("x = None", "data/a b.mat", "data/a b.mat"),
        ("x = None", "2024-10-15", "2024-10-15"),
        ("x = None", "1#2", "1#2"),
        ("x = None", "'1.10'", "1.10"),
        ("x: str | None = None", "1.10", "1.10"),
        ("x = True", "false", False),
        ("x = False", "TRUE", True),
        ("x = [\n    1,  # Small.\n    2,\n]", "[3, 2**2]", [3, 4]),
        ("x = [1, 2]", "7", [7]),
        ("x = [1, 2]", "7,8", [7, 8]),
        ("x = [1, 2]", "[]", []),
        ("x = [0.1]", "[-inf, 1]", [-math.inf, 1]),
        ("x = [[1, 0], [0, 1]]", "[[2]]", [[2]]),
        ("x = (1, 2)", "[3]", (3,)),
        ("x = {1, 2}", "3", {3}),
        ("x = ['a']", "1.10", ["1.10"]),
        ("x = ['a']", "[1.10, v2.0, 'b, c']", ["1.10", "v2.0", "b, c"]),
        ("x: list[str] = []", "[1.10]", ["1.10"]),
        ("x: list = ['a']", "1.10", ["1.10"]),
        ("x = {\n    'a': 1,\n}", "{1: (2, 3)}", {1: (2, 3)}),
        ("x = dict(a=1, b=2)", "{'a': 3}", {"a": 3}),
        ("y, x = 1, 'a'", "1.10", "1.10"),
        ("y, x = divmod(7, 2)", "5", 5),
        ("y = x = 1; z = 2", "5", 5),
        ("if True:\n    x = 1\nelse:\n    x = 2", "5", 5),
        ("import math\nx = math.pi / 4", "0.5", 0.5),
        ("y = 1\nx = f'run {y}'", "1.10", "1.10"),
        ("x = Path('a') / 'b'", "1.10", Path("1.10")),
        ("x: Path | None = None", "1.10", Path("1.10")),
        ("x = np.linspace(0, 1, 3)", "[1, 2]", np.array([1.0, 2.0])),
        ("x = np.arange(3)", "0.5", np.array([0.5])),
    ],
)
def test_a_value_takes_the_kind_of_its_default(cell, text, expected):
    assert repr(variables(cell, x=text)["x"]) == repr(expected)


@pytest.mark.parametrize(
    "text",
    ["1.10", "007", "1e3", "1_0", "None", "true", "[1,2]", "1,2", "", " a ", "λ😀", r"C:\new\{x}"],
)
def test_text_stays_as_typed(text):
    assert variables("x = 'a'", x=text)["x"] == text


def test_any_text_stays_text():
    rng = random.Random(0)
    for _ in range(300):
        text = "x" + "".join(rng.choices("'\"\\\n\r#{}%!;1.λ ", k=8))
        for cell in ("x = ''", "x = str(1)"):
            assert variables(cell, x=text)["x"] == text


@pytest.mark.parametrize(
    ("cell", "text", "complaint"),
    [
        ("x = 1", "2.5", "a whole number"),
        ("x = 1", "true", "a whole number"),
        ("x = 1", "1,000", "a whole number"),
        ("x = 1", "9**9**9", "a whole number"),
        ("x = 1.0", "0,5", "a number"),
        ("x = 1.0", "1/0", "a number"),
        ("x = 1.0", "(-1)**0.5", "a number"),
        ("x = 1.0", "None", "a number"),
        ("x = 1.0", "", "a number"),
        ("x = 1.0", "abs(1)", "a number"),
        ("x: float | None = None", "small", "a number"),
        ("x = np.pi", "small", "a number"),
        ("x = True", "no", "true or false"),
        ("x = [1]", "[1, 2", "a list"),
        ("x = [1]", "[1 2]", "a list"),
        ("x = {}", "3", "a dictionary"),
        ("x = {1}", "[[1]]", "a list"),
        ("x = [1]", "0-9", "a list"),
        ("x = [1]", "[0-9]", "a list"),
        ("x: int | float = 1", "auto", "a whole number or a number"),
        ("x: Literal['u', 'v'] = 'u'", "w", "one of 'u', 'v'"),
        ("x: list[int] = [1]", "[1, 2.5]", "a whole number"),
        ("x: 'Optional[list[float]]' = None", "[1, 'a']", "a number"),
        ("x = np.sin", "np.cos", "of type ufunc"),
        ("x = HTTPMethod.GET", "FETCH", "one of CONNECT"),
    ],
)
def test_a_value_of_another_kind_is_refused(cell, text, complaint):
    with pytest.raises(ValueError, match=f"x must be {complaint}"):
        variables(cell, x=text)


@pytest.mark.parametrize(
    ("hint", "given", "expected"),
    [
        ("float", "1e-5", 1e-5),
        ("int", 1e3, 1000),
        ("bool", "false", False),
        ("str", "'a'", "'a'"),
        ("str", 7, "7"),
        ("Optional[float]", None, None),
        ("list[float]", "[0.5, 1.0]", [0.5, 1.0]),
        ("list[float]", ["1e-5", 1], [1e-5, 1]),
        ("list[int]", 7, [7]),
        ("list[int]", range(2), range(2)),
        ("list[tuple[int, str]]", [["1", "2"]], [(1, "2")]),
        ("tuple[float, ...]", [1, "1e-5"], (1, 1e-5)),
        ("dict[str, float]", {"a": "1e-5"}, {"a": 1e-5}),
        ("Union[float, list[float], None]", "[1, 2]", [1, 2]),
    ],
)
def test_what_papermill_passes_is_read_by_the_declared_type(hint, given, expected):
    space = {"x": given}
    parameters.read(space, f"x: {hint}")
    assert repr(space["x"]) == repr(expected)


@pytest.mark.parametrize(
    ("hint", "given", "complaint"),
    [
        ("float", "small", "x must be a number"),
        ("float", None, "x must be a number"),
        ("int", [1], "x must be a whole number"),
        ("str", ["a"], "x must be text"),
        ("list[float]", [0.5, "a"], "each item of x must be a number, but is 'a'"),
        ("list[list[int]]", [[1], [0.5]], "item of x must be a whole number"),
        ("tuple[int, int]", [1, 2, 3], "x must have 2 items"),
        ("dict[str, int]", {"a": "b"}, r"x\['a'\] must be a whole number"),
        ("Union[int, list[int]]", 0.5, "x must be a whole number"),
    ],
)
def test_what_papermill_passes_is_refused_by_name(hint, given, complaint):
    with pytest.raises(ValueError, match=complaint):
        parameters.read({"x": given}, f"x: {hint} = 1")


def test_a_default_follows_the_parameters_it_is_computed_from():
    cells = ("n = 10\nh = 1 / n\nsizes = []\nsizes.append(n)\nm = 2 * n", "k = m + n")
    found = variables(*cells, n="4", m="3")
    assert [found[name] for name in ("n", "h", "sizes", "m", "k")] == [4, 0.25, [4], 3, 7]


@pytest.mark.parametrize(
    ("cell", "text", "expected"),
    [
        ("x = 1\nx *= 2\ny = x", "5", 5),
        ("x = [1]\nx.append(2)\ny = list(x)", "[5]", [5]),
        ("x = [1]\nx[0] = 2\ny = list(x)", "[5]", [5]),
        ("if True:\n    x = 1\n    y = x\nelse:\n    x = y = 2", "5", 5),
        ("def f(): return x\nx = abs(1)\ny = f()", "5", 5),
    ],
)
def test_the_rest_of_the_cell_does_not_alter_a_given_value(cell, text, expected):
    found = variables(cell, x=text)
    assert found["x"] == found["y"] == expected


def test_magics_and_functions_declare_nothing():
    cell = "%matplotlib inline\ndef f():\n    inner = 1\na = 10**-2\nb = [f() for i in 'ab']"
    assert notebooks.defaults(notebook_of(cell)) == {"a": 0.01, "b": "[f() for i in 'ab']"}


def test_a_cell_that_is_not_python_is_named():
    with pytest.raises(ValueError, match="cell of parameters is not Python at 'a = = 1'"):
        notebooks.defaults(notebook_of("a = = 1"))


def test_a_programs_values_are_not_read_as_text():
    notebook, given = notebook_of("a = None\nb = 1.0"), {"a": "1.10", "b": np.float64(0.5)}
    checked = notebooks.checked_parameters(notebook, given)
    assert [values.source(value) for value in checked.values()] == ["'1.10'", "0.5"]


def test_a_second_run_replaces_the_values_of_the_first():
    notebook = notebook_of("a = 1")
    for value in (2, 3):
        parameters.inject(notebook, {"a": value})
    assert [cell.source for cell in notebook.cells] == ["a = 1", "# Parameters\na = 3"]
    assert notebook.metadata["papermill"]["parameters"] == {"a": 3}


@pytest.mark.parametrize("value", ["caf\udce9.mat", math.inf, {(1, 2): 3}, Path("a")])
def test_any_value_can_be_saved(value):
    notebook = notebook_of("a = None")
    parameters.inject(notebook, {"a": value})
    saved = json.dumps(notebook, allow_nan=False, ensure_ascii=False).encode()
    assert json.loads(saved)["metadata"]["papermill"]["parameters"] == {"a": repr(value)}
