"""Tell which format a file is in, and read it."""

from __future__ import annotations

from sdpstart.formats.files import PathLike, as_path, extension, naming, read_bytes
from sdpstart.formats.sdpa import parse_sdpa
from sdpstart.formats.text import plain
from sdpstart.problem import Problem


def read(path: PathLike) -> Problem:
    """The problem in an SDPA file, which may be gzipped."""
    file = as_path(path)
    with naming(path):
        return parse_sdpa(plain(read_bytes(file)), extension(file) == ".dat")
