"""Check the skeleton of a MAT-file first: SciPy trusts it, and a bad byte can crash Python."""

from __future__ import annotations

import math
import struct
import zlib

from sdpstart.formats.files import check_bytes

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17  # array classes
_COMPLEX_FLAG = 0x800


def inflated_and_checked(data: bytes) -> bytes:
    """The same file without compression. Raises ValueError if its elements do not add up."""
    order = "<" if data[126:128] == b"IM" else ">"
    variables = _elements(memoryview(data)[_HEADER_BYTES:], order, is_padded=False)
    sizes = [
        struct.unpack(f"{order}II", _inflated(body, _TAG_BYTES))[1]
        if k == _COMPRESSED
        else len(body)
        for k, body in variables
    ]
    check_bytes(sum(sizes))
    parts: list[bytes | memoryview] = [data[:_HEADER_BYTES]]
    for (kind, body), size in zip(variables, sizes, strict=True):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            body = memoryview(inflater.decompress(body, size + 2 * _TAG_BYTES))[_TAG_BYTES:]
            _require(len(body) >= size and not inflater.unconsumed_tail)
        _check_matrix(body[:size], order)
        parts += [struct.pack(f"{order}II", _MATRIX, size), body[:size]]
    return b"".join(parts)


def _inflated(body: memoryview, length: int) -> bytes:
    return zlib.decompressobj().decompress(body, length)


def _elements(data: memoryview, order: str, is_padded: bool) -> list[tuple[int, memoryview]]:
    found, position = [], 0
    while position + _TAG_BYTES <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        start = position + _TAG_BYTES
        if kind >> 16:  # up to four bytes ride inside the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
            position += _TAG_BYTES
            _require(size <= 4)
        else:
            position = start + size + (-size % 8 if is_padded else 0)
        _require(start + size <= len(data))
        found.append((kind, data[start : start + size]))
    return found


def _check_matrix(data: memoryview, order: str) -> None:
    """Flags, shape and name come first; the class says what must follow."""
    if not data:
        return
    elements = _elements(data, order, is_padded=True)
    children = [body for kind, body in elements if kind == _MATRIX]
    plain = [
        body for kind, body in elements[: len(elements) - len(children)] if kind in _DATA_TYPES
    ]
    _require(len(plain) >= 3 and len(plain) + len(children) == len(elements))
    flags, _ = struct.unpack(f"{order}II", plain[0])
    array_class = flags & 0xFF
    if array_class in (_FUNCTION, _OPAQUE):
        expected = len(plain), 1
    elif array_class in (_CELL, _STRUCT, _OBJECT):
        count = math.prod(struct.unpack(f"{order}{len(plain[1]) // 4}i", plain[1]))
        check_bytes(8 * count)
        if array_class != _CELL:
            count *= len(plain[-1]) // max(1, *struct.unpack(f"{order}i", plain[-2]))
        expected = {_CELL: 3, _STRUCT: 5, _OBJECT: 6}[array_class], count
    else:
        expected = (6 if array_class == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG), 0
    _require((len(plain), len(children)) == expected)
    for child in children:
        _check_matrix(child, order)


def _require(condition: bool) -> None:
    if not condition:
        raise ValueError("its elements do not add up")
