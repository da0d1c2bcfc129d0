"""Checks on what callers pass to the toolbox."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from sdpstart.exceptions import InputError

Array = NDArray[np.float64]


def real_array(
    value: ArrayLike, name: str, *, allow_inf: bool = False, allow_nan: bool = False
) -> Array:
    """Return a dense float copy of `value`."""
    try:
        array = np.asarray(sp.coo_array(value).toarray() if sp.issparse(value) else value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array: {error}") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}")
    refuse_where(np.isnan(array) & (not allow_nan), f"{name} is NaN")
    refuse_where(np.isinf(array) & (not allow_inf), f"{name} is infinite")
    return array.astype(np.float64)


def refuse_where(faulty: NDArray[np.bool_] | np.bool_, complaint: str) -> None:
    """Raise `complaint`, naming the first faulty entry, if there is one."""
    if faulty.any():
        place = f" at index {np.argwhere(faulty)[0].tolist()}" if faulty.ndim else ""
        raise InputError(complaint + place)


def broadcast(value: ArrayLike, name: str, size: int) -> Array:
    """Return `size` finite numbers from either that many or one."""
    array = real_array(value, name)
    if array.shape not in ((), (size,)):
        raise InputError(f"{name} must be one number or {size} of them, not shape {array.shape}")
    return np.full(size, array)


def as_point(x: ArrayLike, shape: tuple[int, ...], owner: object) -> Array:
    """Return `x` as an array, refusing a shape that NumPy would silently broadcast."""
    point = np.asarray(x, dtype=np.float64)
    if point.shape != shape:
        name = type(owner).__name__
        raise InputError(f"this {name} holds points of shape {shape}, not {point.shape}")
    return point


def nonnegative(value: float, name: str) -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    return float(value)


def positive(value: float, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}")
    return float(value)


def whole_number(value: int, name: str, least: int) -> int:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{name} must be an integer, {least} or more, not {value!r}")
    return int(value)


def one_of(value: str, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value
