"""Symbolic vectors, and the part of NumPy that is allowed on them.

An operation is here only if it means the same in every dimension and treats all coordinates alike.
Then one typical coordinate can stand for them all.
"""

import functools
import inspect
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from ._checker import Terms
from ._sealed import ZEROS, Dimension, Scope, Sealed
from ._symbols import ARITHMETIC, Entry, Expression, Product

_COORDINATES = "the coordinates of a vector"
_INNER = "For a sum of products, write x @ y."
_LIST = list | tuple | deque


def _operators(ufunc: Any) -> tuple[Any, Any, Any]:
    """The plain, the reflected and the in-place operator."""
    return (
        lambda self, other: self.__array_ufunc__(ufunc, "__call__", self, other),
        lambda self, other: self.__array_ufunc__(ufunc, "__call__", other, self),
        lambda self, other: self.__array_ufunc__(ufunc, "__call__", self, other, out=(self,)),
    )


class Vectors(Sealed):
    """One vector, or an array of them. The last axis of `items` holds the typical coordinate.

    It is no subclass of `np.ndarray`, which would inherit every operation.
    """

    noun = "a vector"
    dtype = np.dtype(float)

    def __init__(self, scope: Scope, items: Any) -> None:
        self.scope, self.items = scope, items

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """What `isinstance` finds for a real vector."""
        return np.ndarray

    @property
    def ndim(self) -> int:
        return self.items.ndim

    @property
    def shape(self) -> tuple[Any, ...]:
        return (*self.items.shape[:-1], Dimension(self.scope))

    @property
    def size(self) -> Any:
        return Dimension(self.scope) if self.ndim == 1 else self.refuse(".size")

    @property
    def T(self) -> Any:
        return _Columns(self) if self.ndim > 1 else self

    @property
    def real(self) -> Any:
        return self

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name.startswith("__array") or not hasattr(np.ndarray, name):
            raise AttributeError(f"a vector has no attribute {name!r}")
        self.refuse(f".{name}")

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:
        return _array(self, dtype, copy=copy)

    def reshape(self, *shape: Any) -> Any:
        shape = shape[0] if len(shape) == 1 and isinstance(shape[0], tuple) else shape
        if _find(shape, Dimension) is None and shape == (-1,):
            return np.ravel(self)
        return self[...] if shape == self.shape else self.refuse(".reshape")

    def flatten(self) -> Any:
        return np.ravel(self).copy()

    def fill(self, value: Any) -> None:
        self[...] = value

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.add and method == "reduce":
            return _apply(self, "np.add.reduce", _sum, inputs, {"axis": 0} | options)
        name, (out,) = f"np.{ufunc.__name__}", options.pop("out", (None,))
        if ufunc is np.vecdot and options == {"axis": -1}:
            options = {}
        if ufunc not in {*ARITHMETIC, *_PRODUCTS} or method != "__call__" or options:
            self.refuse(
                name + f".{method}" * (method != "__call__") + " with options" * bool(options)
            )
        with self.scope.remembering():
            if ufunc in _PRODUCTS:
                result = _PRODUCTS[ufunc](*inputs)
            else:
                result = Vectors(self.scope, ufunc(*(_items(self.scope, a) for a in inputs)))
        if out is not None:
            _copyto(out, result)
        return result if out is None else out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        name = f"{function.__module__}.{function.__name__}".replace("numpy", "np", 1)
        if function not in _FUNCTIONS:
            self.refuse(name)
        return _apply(self, name, _FUNCTIONS[function], arguments, options)

    __add__, __radd__, __iadd__ = _operators(np.add)
    __sub__, __rsub__, __isub__ = _operators(np.subtract)
    __mul__, __rmul__, __imul__ = _operators(np.multiply)
    __truediv__, __rtruediv__, __itruediv__ = _operators(np.divide)
    __pow__, __rpow__, __ipow__ = _operators(np.power)
    __matmul__, __rmatmul__ = _operators(np.matmul)[:2]

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        self.scope.refuse(
            "passes a vector to a function that reads its coordinates",
            "SciPy's functions do that, and so do some of NumPy's. Write np.linalg.norm(x) for a "
            "length, np.copy(x) for a copy, and np.stack([x, y]) for an array of vectors.",
        )

    def __neg__(self) -> Any:
        return -1 * self

    def __pos__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any = None) -> Any:
        return self.copy()

    __copy__ = __deepcopy__

    def __len__(self) -> int:
        if self.ndim == 1:
            self.scope.refuse("asks for the len() of a vector", ZEROS)
        return len(self.items)

    def __iter__(self) -> Iterator[Any]:
        if self.ndim == 1:
            self.scope.refuse(f"loops over {_COORDINATES}, as Python's sum does", _INNER)
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return Vectors(self.scope, self.items[self._whole(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        written = np.zeros(self.items.shape, dtype=bool)
        written[self._whole(key)] = True
        if any(np.shares_memory(self.items, kept) for kept in self.scope.borrowed):
            self.scope.refuse(
                "changes in place what the problem's F, C or g returned, which may be their own",
                "Make a copy first.",
            )
        if isinstance(value, Real) and value == 0:
            value = Entry(self.scope, ())
        with self.scope.remembering():
            self.items[key] = _items(self.scope, value)
        _spoil_twins(
            self.scope, [self.items[row] for row in map(tuple, np.argwhere(written[..., 0]))]
        )

    def _whole(self, key: Any) -> Any:
        """The index, if it leaves the coordinates whole and on the last axis."""
        keys = key if isinstance(key, tuple) else (key,)
        used = sum(k is not None and k is not Ellipsis for k in keys)
        last = keys[-1] if keys else Ellipsis
        is_full = isinstance(last, slice) and last == slice(None)
        stops_short = used < self.ndim and not any(k is Ellipsis for k in keys[:-1])
        if not (is_full or stops_short) or any(np.ndim(k) > 1 for k in keys):
            self.scope.refuse("takes single coordinates, or a block, of a vector by indexing")
        return key


class _Columns(Sealed):
    """The transpose of an array of vectors, which can only be multiplied with ``@``."""

    def __init__(self, rows: Vectors) -> None:
        super().__init__(rows.scope, "a transposed array of vectors")
        self.T = rows if rows.ndim == 2 else self.refuse(".T")

    def __matmul__(self, weights: Any) -> Any:
        return weights @ self.T if np.ndim(weights) == 1 else self.refuse("@")


def _apply(symbol: Sealed, name: str, function: Any, arguments: Any, options: Any) -> Any:
    """Call our version of a NumPy function. Its signature has only the arguments that are sound."""
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError:
        symbol.refuse(f"{name}, with these arguments,")
    with symbol.scope.remembering():
        return function(*arguments, **options)


def _spoil_twins(scope: Scope, written: list[Any]) -> None:
    """After a change in place, a vector that may share the memory has no one value.

    The pairs stay, since writing to either of the two again changes the other again.
    """
    unvisited = dict(enumerate(scope.twins))
    for changed in written:
        for k, pair in list(unvisited.items()):
            for own, other in (pair, pair[::-1]):
                if np.shares_memory(changed, own) and k in unvisited:
                    del unvisited[k]
                    other[...] = _Spoiled(scope)
                    written.append(other)


class _Spoiled(Sealed):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    def refuse(self, operation: str) -> Any:
        self.scope.refuse(
            "changes in place the argument or the result of a projection or another call, and "
            "then uses the other, though they can be one array",
            "To keep them apart, make a copy: oracle.project(w).copy().",
        )


def _items(scope: Scope, value: Any) -> Any:
    """An operand as an array of objects. Numbers must be the same for every coordinate."""
    if isinstance(value, Vectors):
        for item in value.items.flat:
            if isinstance(item, _Spoiled):
                item.refuse("")
        return value.items
    items = np.asarray(value, dtype=object)
    if items.shape[-1:] not in ((), (1,)):
        scope.refuse("combines a vector with a fixed vector, or with one number a coordinate")
    return items


def _scope(*operands: Any) -> Scope:
    return _find(operands, Vectors).scope


def _copyto(dst: Any, src: Any) -> None:
    if not isinstance(dst, Vectors):
        _scope(src).refuse("writes a vector into an array of numbers", ZEROS)
    dst[...] = src


def _over_coordinates(a: Vectors, keepdims: bool = False) -> Any:
    """Σᵢ aᵢ, which does not depend on the basis only if a is a product of two vectors."""

    def total(item: Any) -> Any:
        if not isinstance(item, Product):
            a.scope.refuse(f"applies sum to {_COORDINATES}, other than in an inner product")
        return Expression(a.scope, item.form)

    items = _items(a.scope, a)
    return np.frompyfunc(total, 1, 1)(items if keepdims else items[..., 0])


def _row_axis(a: Vectors, axis: Any, name: str, extra: int = 0) -> int:
    """The axis, if it runs over vectors and not over their coordinates."""
    if not isinstance(axis, int | np.integer) or axis in (-1, a.ndim + extra - 1):
        a.scope.refuse(f"applies {name} to {_COORDINATES}")
    return int(axis)


def _sum(a: Vectors, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    a = _array(a, dtype, copy=False)
    if axis is None:
        return np.sum(_over_coordinates(a, True), keepdims=keepdims)
    if axis in (-1, a.ndim - 1):
        return _over_coordinates(a, keepdims)
    return _by_rows(np.sum, "keepdims")(a, axis, keepdims=keepdims)


def _by_rows(function: Any, *allowed: str) -> Callable[..., Any]:
    """A function that combines whole vectors along an axis."""

    def apply(a: Vectors, axis: Any = None, **options: Any) -> Any:
        axis = _row_axis(a, axis, function.__name__)
        if unknown := set(options) - set(allowed):
            a.refuse(f"{function.__name__} with {min(unknown)}=")
        return Vectors(a.scope, function(_items(a.scope, a), axis=axis, **options))

    return apply


def _average(a: Vectors, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(a, axis)
    axis = _row_axis(a, axis, "average")
    shares = np.reshape(weights, (-1,) + (1,) * (a.ndim - 1 - axis % a.ndim))
    return np.sum(a * shares, axis) / np.sum(weights)


def _tile(a: Vectors, reps: Any) -> Any:
    if np.ravel(reps)[-1] != 1:
        a.scope.refuse(f"applies np.tile to {_COORDINATES}")
    return Vectors(a.scope, np.tile(_items(a.scope, a), reps))


def _joined(function: Any, extra: int) -> Callable[..., Any]:
    def apply(arrays: Any, axis: Any = 0) -> Any:
        scope = _scope(*arrays)
        if not all(isinstance(a, Vectors) for a in arrays):
            scope.refuse(f"applies {function.__name__} to vectors and numbers together")
        axis = _row_axis(arrays[0], axis, function.__name__, extra)
        return Vectors(scope, function([_items(scope, a) for a in arrays], axis=axis))

    return apply


def _inner(a: Any, b: Any) -> Any:
    """⟨a, b⟩ for each row."""
    if not (isinstance(a, Vectors) and isinstance(b, Vectors)):
        _scope(a, b).refuse("takes the inner product of a vector with a fixed vector or matrix")
    return _over_coordinates(a * b)


def _all_inner(a: Any, b: Any) -> Any:
    """⟨a, b⟩ for each row of a and each row of b."""
    return _inner(a[(..., *[None] * (np.ndim(b) - 1), slice(None))], b)


def _matmul(a: Any, b: Any) -> Any:
    if isinstance(b, _Columns) and isinstance(a, Vectors):
        return _all_inner(a, b.T)
    if isinstance(b, Vectors) and b.ndim == 2 and not isinstance(a, Vectors):
        return Vectors(b.scope, np.asarray(a, dtype=object) @ _items(b.scope, b))
    if np.ndim(b) != 1:
        _scope(a, b).refuse(f"applies @ or dot to a matrix and {_COORDINATES}")
    return _inner(a, b)


def _dot(a: Any, b: Any) -> Any:
    return a * b if isinstance(a, Real) or isinstance(b, Real) else _matmul(a, b)


def _vdot(a: Any, b: Any) -> Any:
    if np.shape(a)[:-1] != np.shape(b)[:-1]:
        _scope(a, b).refuse("applies np.vdot to arrays of different shapes")
    return np.sum(_inner(a, b))


def _norm(x: Vectors, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    is_of_rows = axis in (-1, x.ndim - 1) or (axis is None and x.ndim == 1)
    if not (ord in (None, 2) if is_of_rows else ord in (None, "fro") and axis is None):
        x.refuse("np.linalg.norm, other than for the Euclidean length,")
    return np.sqrt(_sum(x * x, axis, keepdims=keepdims))


def _einsum(pattern: str, a: Any, b: Any, *, optimize: Any = False) -> Any:
    """Inner products, as by "i,i" or "ij,ij->i", and combinations of rows, as by "k,ki->i"."""
    scope, (inputs, arrow, output) = _scope(a, b), pattern.replace(" ", "").partition("->")
    labels, operands = inputs.split(","), [a, b]
    ends = [own[-1] for own, x in zip(labels, operands, strict=True) if isinstance(x, Vectors)]
    i = ends[0]
    if not i.isalpha() or set(ends) != {i} or inputs.count(i) != len(ends) or i in output[:-1]:
        scope.refuse(f"applies np.einsum({pattern!r}) to {_COORDINATES}")
    arrays = [_items(scope, x) if isinstance(x, Vectors) else np.array(x, object) for x in operands]
    if not arrow:
        once = sorted(c for c in inputs if c.isalpha() and inputs.count(c) == 1)
        if i in once[:-1]:
            scope.refuse(f"applies np.einsum({pattern!r}) to {_COORDINATES}")
        output = "..." * ("..." in inputs) + "".join(once)
    result = Vectors(scope, np.einsum(f"{inputs}->{output.removesuffix(i)}{i}", *arrays))
    return result if output.endswith(i) else _over_coordinates(result)


def _filled(a: Any, value: Any, dtype: Any = None) -> Any:
    a = _array(a, dtype)
    return Vectors(
        a.scope, np.full(a.items.shape, Entry(a.scope, ()) if value == 0 else value, object)
    )


def _array(a: Any, dtype: Any = None, *, copy: Any = True) -> Any:
    """A vector, or a list of them, as an array of floats."""
    if isinstance(a, _LIST):
        a = _joined(np.stack, 1)([row if _find(row, Vectors) is None else _array(row) for row in a])
    if dtype is not None and np.dtype(dtype) != float:
        a.refuse(f"a conversion to {np.dtype(dtype)}")
    return Vectors(a.scope, a.items.copy()) if copy else a


_PRODUCTS: dict[Any, Any] = {np.matmul: _matmul, np.vecdot: _inner}
_FUNCTIONS: dict[Any, Any] = {
    np.dot: _dot,
    np.inner: _all_inner,
    np.vdot: _vdot,
    np.einsum: _einsum,
    np.linalg.norm: _norm,
    np.linalg.vector_norm: lambda x, *, axis=None, ord=2: _norm(x, None if ord == 2 else ord, axis),
    np.linalg.vecdot: lambda a, b, *, axis=-1: (
        _inner(a, b) if axis == -1 else _scope(a, b).refuse("applies np.vecdot along the rows")
    ),
    np.tensordot: lambda a, b, axes: (
        _matmul(a, b) if axes == 1 else _scope(a, b).refuse("applies np.tensordot with axes != 1")
    ),
    np.sum: _sum,
    np.mean: _by_rows(np.mean, "keepdims"),
    np.average: _average,
    np.cumsum: _by_rows(np.cumsum),
    np.diff: lambda a, n=1, axis=-1: _by_rows(np.diff, "n")(a, axis, n=n),
    np.flip: _by_rows(np.flip),
    np.roll: lambda a, shift, axis=None: _by_rows(np.roll, "shift")(a, axis, shift=shift),
    np.take: lambda a, indices, axis=None: _by_rows(np.take, "indices")(a, axis, indices=indices),
    np.repeat: lambda a, times, axis=None: _by_rows(np.repeat, "repeats")(a, axis, repeats=times),
    np.tile: _tile,
    np.expand_dims: lambda a, axis: a[None] if axis == 0 else a.refuse("np.expand_dims"),
    np.append: lambda a, values, axis=None: np.concatenate([a, _array(values)], axis),
    np.stack: _joined(np.stack, 1),
    np.concatenate: _joined(np.concatenate, 0),
    np.vstack: lambda rows: np.concatenate([np.atleast_2d(a) for a in rows]),
    np.atleast_1d: lambda a: a,
    np.atleast_2d: lambda a: a if a.ndim > 1 else a[None],
    np.ravel: lambda a: a if a.ndim == 1 else a.refuse("ravel"),
    np.copy: lambda a, order="K": _array(a),
    np.copyto: _copyto,
    np.zeros_like: lambda a, dtype=None: _filled(a, 0, dtype),
    np.empty_like: lambda a, dtype=None: _filled(a, np.nan, dtype),
    np.ones_like: lambda a, dtype=None: _filled(a, 1, dtype),
    np.full_like: _filled,
    np.ndim: lambda a: a.ndim,
    np.shape: lambda a: a.shape,
    np.size: lambda a: a.size,
}
#: The methods of an array that are the NumPy functions of the same names.
_METHODS = {"copy", "dot", "sum", "mean", "cumsum", "ravel", "conj", "conjugate"}


def _find(value: Any, kind: type) -> Any:
    """A symbol of this kind that is the value, or is in it. Otherwise None."""
    if isinstance(value, _LIST):
        return next((s for item in value if (s := _find(item, kind)) is not None), None)
    return value if isinstance(value, kind) else None


def _constant(value: float, shape: Any, dtype: Any = None) -> Any:
    *rows, n = shape if isinstance(shape, list | tuple) else (shape,)
    if not isinstance(n, Dimension):
        _find(rows, Dimension).refuse("np.zeros or np.ones, other than as the last axis,")
    return _filled(Vectors(n.scope, np.empty((*rows, 1), object)), value, dtype)


def _of_lists(function: Any) -> Callable[..., Any]:
    return lambda *arguments, **options: function(
        *(a if _find(a, Vectors) is None else _array(a, copy=False) for a in arguments), **options
    )


#: For each name in NumPy, the symbol that an argument must hold, and what is then called.
_CONSTRUCTORS: dict[str, tuple[type, Any]] = {
    "zeros": (Dimension, functools.partial(_constant, 0)),
    "ones": (Dimension, functools.partial(_constant, 1)),
    "empty": (Dimension, functools.partial(_constant, np.nan)),
    "array": (Vectors, _array),
    **dict.fromkeys(("asarray", "asanyarray"), (Vectors, functools.partial(_array, copy=False))),
    **{name: (Vectors, _of_lists(getattr(np, name))) for name in ("sum", "mean", "average", "dot")},
}
_LOCK = threading.RLock()


@contextmanager
def numpy_constructors() -> Iterator[None]:
    """For a while, let `np.zeros(x.size)`, `np.array(x)` and `np.mean([x, y], 0)` give symbols.

    NumPy offers no hook for these calls. Without this they are refused, since an ordinary array
    would have a length to read. Calls with no symbol in their arguments are not affected.
    """

    def extended(original: Any, kind: type, symbolic: Any) -> Any:
        @functools.wraps(original)
        def call(*arguments: Any, **options: Any) -> Any:
            if (symbol := _find([*arguments, *options.values()], kind)) is None:
                return original(*arguments, **options)
            return _apply(symbol, f"np.{original.__name__}", symbolic, arguments, options)

        return call

    with _LOCK:
        originals = {name: getattr(np, name) for name in _CONSTRUCTORS}
        vars(np).update({n: extended(f, *_CONSTRUCTORS[n]) for n, f in originals.items()})
        try:
            yield
        finally:
            vars(np).update(originals)


def vector(scope: Scope, terms: Terms) -> Any:
    return Vectors(scope, np.array([Entry(scope, terms)]))


def is_vector(value: Any) -> bool:
    return isinstance(value, Vectors) and value.ndim == 1 and isinstance(value.items[0], Entry)


def terms_of(scope: Scope, value: Any) -> Terms:
    """The combination that a symbolic vector holds."""
    if not (isinstance(value, Vectors) and value.ndim == 1):
        scope.refuse("uses something other than a combination of its vectors as a vector")
    if isinstance(value.items[0], Product):
        scope.refuse("uses a product of vectors, coordinate by coordinate, as a vector")
    return (Entry(scope, ()) + _items(scope, value)[0]).terms
