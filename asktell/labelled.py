"""Reading the data and the labels of arrays and tables from pandas, Polars, Arrow or xarray.

They are recognised by their attributes, so none of those libraries is imported.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from asktell.errors import unknown

Labels: TypeAlias = tuple[Any, ...]

_BUILT_IN = frozenset({float, int, bool, str, list, tuple, dict, type(None), np.float64})
_ARRAY_PROTOCOLS = ("__array__", "__array_interface__", "__array_struct__")


def plain(given: Any) -> Any:
    """An array or a table as a NumPy array, with NaN for missing values. Other input stays."""
    if type(given) in _BUILT_IN or (type(given) is np.ndarray and given.dtype.kind in "biuf"):
        return given
    if _is_missing(given):
        return math.nan
    if hasattr(given, "as_py"):  # a scalar of Arrow's
        return given.as_py()
    if (fields := _fields(given)) is not None:
        return _stack_columns([_array(given[field]) for field in fields])
    if isinstance(given, np.generic):
        return given
    if hasattr(given, "columns") and not hasattr(given, "iloc"):
        # Column by column, since Polars would turn True into 1.0 beside a float.
        names = getattr(given, "column_names", given.columns)
        if names and len(set(names)) == len(names):
            return _stack_columns([_array(given[name]) for name in names])
    if hasattr(given, "todense"):
        return np.asarray(given.todense())
    if any(hasattr(given, each) for each in (*_ARRAY_PROTOCOLS, "__dlpack__")):
        return _array(given)
    return given


def entry(given: Any) -> Any:
    """`plain(given)`, with a zero-dimensional array unwrapped to its scalar."""
    data = plain(given)
    return data[()] if isinstance(data, np.ndarray) and data.ndim == 0 else data


def labels_of(given: Any) -> tuple[Labels | None, ...]:
    """The labels along each axis, with None for an unlabelled axis. Empty for a plain container."""
    if type(given) in _BUILT_IN and type(given) is not dict:
        return ()
    if (fields := _fields(given)) is not None:
        return (*[None] * given.ndim, fields)
    if isinstance(given, np.ndarray):
        return ()
    if isinstance(given, Mapping):
        return (tuple(given),)
    if isinstance(given, tuple):
        return (given._fields,) if hasattr(given, "_fields") else ()
    if hasattr(given, "iloc"):  # pandas
        return tuple(tuple(axis) for axis in given.axes)
    if hasattr(given, "dims") and hasattr(given, "indexes"):  # xarray
        indexes = given.indexes
        return tuple(tuple(indexes[dim]) if dim in indexes else None for dim in given.dims)
    if hasattr(given, "columns"):  # Polars, Arrow
        return None, tuple(getattr(given, "column_names", given.columns))
    return ()


def cells(given: Any) -> NDArray[Any]:
    """The data of something that has labels, with one axis for each of `labels_of`."""
    if isinstance(given, Mapping | tuple):
        items = given.values() if isinstance(given, Mapping) else given
        return np.fromiter(items, object, len(given))
    return np.asarray(plain(given))


def table_of(name: str, columns: Mapping[Any, Any], rows: Labels | None = None) -> NDArray[Any]:
    """A dict of columns as a table. Labelled columns follow `rows`, or else the first of them."""
    rows, arrays = rows or row_labels(columns), []
    for key, column in columns.items():
        data = in_row_order(f"column {key!r} of {name}", column, rows)
        data = cells(data) if labels_of(data) else plain(data)
        arrays.append(data if isinstance(data, np.ndarray) else np.fromiter(data, object))
    if len({array.shape for array in arrays}) != 1 or arrays[0].ndim != 1:
        shapes = {key: array.shape for key, array in zip(columns, arrays, strict=True)}
        raise ValueError(f"the columns of {name} must be flat and of one length, got {shapes}")
    return _stack_columns(arrays)


def is_column(given: Any) -> bool:
    """Whether `given` is a container of entries, and not a scalar."""
    data = entry(given)
    return isinstance(data, list | tuple | range | Mapping | np.ndarray)


def are_names(labels: Labels | None) -> bool:
    """Whether labels are names. Rising integers, f0, f1, ... and column_0, ... are positions."""
    if not labels:
        return False
    if all(isinstance(each, int | np.integer) for each in labels):
        return list(labels) != sorted(set(labels))
    return all(
        labels != tuple(f"{stem}{index}" for index in range(len(labels)))
        for stem in ("f", "column_")
    )


def order_of(name: str, labels: Labels, wanted: Sequence[Any], kind: str = "variable") -> list[int]:
    """The position in `labels` of each of `wanted`. Both must hold the same labels, once each."""
    places = {label: index for index, label in enumerate(labels)}
    for listed in (labels, wanted):
        if repeated := [label for label, count in Counter(listed).items() if count > 1]:
            raise ValueError(f"{name} cannot be matched: {kind} {repeated[0]!r} comes twice")
    known = set(wanted)
    for label in labels:
        if label not in known:
            shown = [*map(str, wanted[:50]), *["..."] * (len(wanted) > 50)]
            raise ValueError(f"{name} has an {unknown(kind, label, shown)}")
    for label in wanted:
        if label not in places:
            raise ValueError(f"{name} has no value for {kind} {label!r}")
    return [places[label] for label in wanted]


def says_names(labels: Labels | None, names: Sequence[Any] | None) -> bool:
    """Whether entries with `labels` are matched with `names` by label, and not by position."""
    if labels is None or names is None:
        return False
    return are_names(labels) or set(labels) == set(names)


def in_name_order(
    name: str, given: Any, names: Sequence[Any] | None, kind: str = "variable"
) -> Any:
    """`given` with its last axis in the order of `names`, if both have labels."""
    labels = last_labels(given)
    if labels is None or names is None or not says_names(labels, names):
        return given
    return cells(given)[..., order_of(name, labels, names, kind)]


def last_labels(given: Any) -> Labels | None:
    """The labels of a row's entries, or of a table's columns."""
    axes = labels_of(given)
    return axes[-1] if axes else None


def row_labels(given: Any) -> Labels | None:
    """The index of a series, a table or a dict of series."""
    if given is None or type(given) is np.ndarray:
        return None
    if isinstance(given, Mapping):
        indexes = (axes[0] for axes in map(labels_of, given.values()) if axes)
        return next((index for index in indexes if index is not None), None)
    axes = () if isinstance(given, tuple) else labels_of(given)
    return axes[0] if axes else None


def in_row_order(name: str, given: Any, rows: Labels | None) -> Any:
    """`given` with its rows in the order of `rows`, if both have labels.

    An index of 0, 1, 2, ... is matched by position, unless the other index is a permutation of it.
    """
    axes = () if rows is None or isinstance(given, tuple) else labels_of(given)
    if rows is None or not axes or (own := axes[0]) is None or own == rows:
        return given
    if set(own) != set(rows) and any(each == tuple(range(len(each))) for each in (own, rows)):
        return given
    return cells(given)[order_of(name, own, rows, "row")]


def _is_missing(given: Any) -> bool:
    return given is np.ma.masked or type(given).__name__ == "NAType"


def _fields(given: Any) -> Labels | None:
    """The fields of a structured array or a record."""
    return given.dtype.names if isinstance(given, np.ndarray | np.void) else None


def _array(given: Any) -> NDArray[Any]:
    if isinstance(given, np.ma.MaskedArray):
        kind = float if given.dtype.kind in "iuf" else object
        filled = np.ma.filled(given.astype(kind), math.nan) if np.ma.is_masked(given) else given
        return np.asarray(filled)
    try:
        native = any(hasattr(given, each) for each in _ARRAY_PROTOCOLS)
        by_dlpack = not native and hasattr(given, "__dlpack__")
        array = np.from_dlpack(given) if by_dlpack else np.asarray(given)
    except (TypeError, RuntimeError, BufferError):
        if not hasattr(given, "tolist"):
            raise
        array = np.asarray(given.tolist())  # it lives on a GPU, or carries a gradient
    if array.dtype == object:
        entries = (math.nan if _is_missing(each) else each for each in array.flat)
        return np.fromiter(entries, object, array.size).reshape(array.shape)
    return array


def _stack_columns(columns: list[NDArray[Any]]) -> NDArray[Any]:
    """Stack columns into one array, of objects unless they are all numeric."""
    if all(column.dtype.kind in "iuf" for column in columns):
        return np.stack(columns, axis=-1)
    table = np.empty((*columns[0].shape, len(columns)), object)
    for index, column in enumerate(columns):
        # As objects, NumPy's dates would turn into whole numbers.
        table[..., index] = column.astype(str) if column.dtype.kind in "mM" else column
    return table
