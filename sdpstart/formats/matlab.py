"""The variables of a MAT-file, as native arrays."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from typing import Any

import scipy.sparse as sp

from sdpstart.formats.files import FormatError
from sdpstart.formats.matlab_tags import inflated_and_checked

_REMEDY = "load it in MATLAB or Octave and save it again with save(name, '-v7')"


def is_matlab(data: bytes) -> bool:
    has_mark = data.startswith((b"MATLAB", b"Octave")) and data[126:128] in (b"IM", b"MI")
    return has_mark or data.startswith((b"\x89HDF", b"# Created by Octave"))


def load_variables(data: bytes, names: Sequence[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise FormatError(f"MAT-files of version 7.3 (HDF5) are not read; {_REMEDY}")
    if data[126:128] not in (b"IM", b"MI"):
        raise FormatError(f"this is not a MAT-file of version 5 to 7, or is truncated; {_REMEDY}")
    try:
        stream = io.BytesIO(inflated_and_checked(data))
        with warnings.catch_warnings(action="ignore"):
            # The default converts to COO in some versions, which fails on big-endian data.
            return loadmat(stream, variable_names=names, spmatrix=False)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # SciPy reports damage with errors of many types
        raise FormatError(f"the MAT-file is damaged or truncated ({error})") from None


def as_sparse(value: Any, name: str) -> Any:
    """A COO array of float or complex, whatever the byte order and the integer type."""
    if value.dtype.kind not in "biufc" or value.ndim != 2:
        raise FormatError(f"{name} must be a numeric matrix or vector")
    number = complex if value.dtype.kind == "c" else float
    if not sp.issparse(value):
        return sp.coo_array(value.astype(number))
    try:
        matrix = sp.csc_array((value.data.astype(number), value.indices, value.indptr), value.shape)
        matrix.check_format(full_check=True)
    except ValueError as error:
        raise FormatError(f"the sparse matrix {name} is damaged ({error})") from None
    return matrix.tocoo()
