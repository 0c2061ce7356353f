"""Turn what users write (lists, NumPy arrays, SciPy matrices, coordinate objects) into checked arrays."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from globopt.errors import InputError

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""A NumPy array, or a SciPy `csr_array` when it is large and mostly zero."""

MAX_DIMENSION = 1_000_000
MAX_DENSE_ENTRIES = 100_000_000
MAX_MAGNITUDE = 1e100
_ALWAYS_DENSE = 250_000


def _numbers(value: Any, field: str) -> Array:
    try:
        given = np.asarray(value) if isinstance(value, np.ndarray) else None
        if given is not None and given.dtype.kind not in "fiubO":
            raise TypeError
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        rows = value if isinstance(value, list | tuple) else ()
        lengths = [len(row) for row in rows if isinstance(row, list | tuple | np.ndarray)]
        for index, length in enumerate(lengths if len(lengths) == len(rows) else ()):
            if length != lengths[0]:
                raise InputError(f"has {length} entries, but row 0 has {lengths[0]}", f"{field}[{index}]") from None
        raise InputError("expected real numbers", field) from None


def _finite(array: Array, field: str) -> Array:
    if array.size and not np.abs(array).max() <= MAX_MAGNITUDE:
        place = np.argwhere(~(np.abs(np.atleast_1d(array)) <= MAX_MAGNITUDE))[0][: array.ndim]
        raise InputError(
            f"is {array[tuple(place)]}; expected a finite number of magnitude at most {MAX_MAGNITUDE:g}",
            field + "".join(f"[{index}]" for index in place),
        )
    return array


def number(value: Any, field: str) -> float:
    """Return one finite number."""
    array = _finite(_numbers(value, field), field)
    if array.ndim:
        raise InputError("expected one number, not a list", field)
    return float(array)


def vector(value: Any, size: int | None, field: str, *, broadcast: bool = False) -> Array:
    """Return `size` finite numbers (any count for None). With `broadcast`, one number stands for all."""
    array = _finite(_numbers(value, field), field)
    if broadcast and size is not None and array.size == 1 and array.ndim <= 1:
        return np.full(size, array.item())
    if array.ndim != 1:
        raise InputError("expected a flat list of numbers", field)
    if size is not None and len(array) != size:
        raise InputError(f"has {len(array)} entries, expected {size}", field)
    return array


def matrix(value: Any, columns: int | None, field: str) -> Matrix:
    """Return a matrix of finite numbers with so many columns (any count for None)."""
    if isinstance(value, Mapping):
        result = _from_coordinates(value, field)
    elif hasattr(value, "tocoo"):
        result = _from_coordinates(_coordinates(value), field)
    else:
        result = _finite(_numbers(value, field), field)
        if result.shape == (0,):
            result = result.reshape(0, columns or 0)
    if result.ndim != 2:
        raise InputError("expected a matrix: a list of rows", field)
    if columns is not None and result.shape[1] != columns:
        raise InputError(f"has {result.shape[1]} columns, but the problem has {columns} variables", field)
    return result


def _coordinates(sparse: Any) -> dict[str, Any]:
    entries = sparse.tocoo()
    return {"shape": entries.shape, "row": entries.row, "col": entries.col, "data": entries.data}


def _from_coordinates(value: Mapping[str, Any], field: str) -> Matrix:
    if set(value) != {"shape", "row", "col", "data"}:
        raise InputError("a sparse matrix has exactly the keys shape, row, col and data", field)
    shape = tuple(int(extent) for extent in vector(value["shape"], 2, f"{field}.shape"))
    if not 0 <= min(shape) <= max(shape) <= MAX_DIMENSION:
        raise InputError(f"is {list(shape)}; the limit is 0 to {MAX_DIMENSION:,} rows or columns", f"{field}.shape")
    data = vector(value["data"], None, f"{field}.data")
    places = []
    for key, extent in zip(("row", "col"), shape, strict=True):
        index = vector(value[key], len(data), f"{field}.{key}")
        if (wrong := (index < 0) | (index >= extent) | (index != np.floor(index))).any():
            at = int(wrong.argmax())
            raise InputError(f"is {index[at]:g}; expected an index from 0 to {extent - 1}", f"{field}.{key}[{at}]")
        places.append(index.astype(np.intp))
    cells = shape[0] * shape[1]
    if cells <= max(_ALWAYS_DENSE, 4 * len(data)):
        return np.bincount(places[0] * shape[1] + places[1], data, cells).astype(float).reshape(shape)
    from scipy import sparse

    return sparse.csr_array((data, tuple(places)), shape=shape)


def identity(size: int) -> Matrix:
    """Return the identity, sparse when it is large."""
    if size * size <= _ALWAYS_DENSE:
        return np.eye(size)
    from scipy import sparse

    return sparse.eye_array(size, format="csr")


def stack(*blocks: Matrix) -> Matrix:
    """Return the blocks one above the other."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def dense(value: Matrix, field: str | None = None) -> Array:
    """Return a matrix as a NumPy array, or refuse one that would not fit in memory."""
    if isinstance(value, np.ndarray):
        return value
    rows, columns = value.shape
    if rows * columns > MAX_DENSE_ENTRIES:
        raise InputError(
            f"this method needs the {rows:,} by {columns:,} matrix in dense form; "
            f"the limit is {MAX_DENSE_ENTRIES:,} entries",
            field,
        )
    return np.asarray(value.toarray())


def width(*values: Any) -> int | None:
    """Return the number of variables that the first telling matrix, affine map, function or list of them shows."""
    for value in values:
        if found := _width(value):
            return found
    return None


def _width(value: Any) -> int | None:
    if isinstance(value, Mapping):
        if "shape" in value:
            return int(value["shape"][1]) if len(value["shape"]) == 2 else None
        if value.get("linear") is not None:
            return int(np.size(value["linear"]))
        return width(*(value.get(key) for key in ("A", "quadratic", "terms", "function")))
    if hasattr(value, "shape"):
        return int(value.shape[1]) if len(value.shape) == 2 else None
    if isinstance(value, list | tuple) and value:
        first = value[0]
        is_row = isinstance(first, list | tuple | np.ndarray) and len(first) and np.isscalar(first[0])
        return len(first) if is_row else width(*value)
    return None if np.isscalar(value) else getattr(value, "size", None)


def plain(value: Any) -> Any:
    """Return a value as strict JSON data: arrays become lists, and what is not finite becomes None."""
    if value is None or type(value) in (str, int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value.astype(object), np.array(None))).tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict | Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if hasattr(value, "tocoo"):
        return plain(_coordinates(value))
    return plain(value.to_dict()) if hasattr(value, "to_dict") else value
