"""The variables of a MAT-file, as native arrays."""

from __future__ import annotations

import io
import struct
import warnings
import zlib
from collections.abc import Sequence
from typing import Any

import scipy.sparse as sp

from sdpstart.formats.files import FormatError, check_bytes

_HEADER_BYTES = 128
_COMPRESSED = 15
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
        check_bytes(_unpacked_size(data))
        with warnings.catch_warnings(action="ignore"):
            return loadmat(io.BytesIO(data), variable_names=names)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # SciPy reports damage with errors of many types
        raise FormatError(f"the MAT-file is damaged or truncated ({error})") from None


def _unpacked_size(data: bytes) -> int:
    """From the tag of each variable, without inflating the rest."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    position, total = _HEADER_BYTES, 0
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        start, position = position + tag.size, position + tag.size + size
        if position > len(data):
            raise FormatError("the MAT-file is truncated")
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(data[start:position], tag.size))
        total += size
    return total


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
