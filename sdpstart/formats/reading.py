"""Tell which format a file is in, and read it."""

from __future__ import annotations

from sdpstart.formats.archive import ZIP_MARK, parse_npz
from sdpstart.formats.cbf import parse_cbf
from sdpstart.formats.cbf_sections import is_cbf
from sdpstart.formats.convention import SDPA, Convention
from sdpstart.formats.files import PathLike, as_path, extension, naming, read_bytes
from sdpstart.formats.matlab import is_matlab
from sdpstart.formats.sdpa import parse_sdpa
from sdpstart.formats.sedumi import parse_sedumi
from sdpstart.formats.text import plain
from sdpstart.problem import Problem


def read(path: PathLike) -> Problem:
    """The problem in an SDPA (sparse or dense), SeDuMi, CBF or .npz file, gzipped or not.

    An SDPA file gives A_i = F_i, b = c and C = -F_0, so its x is our -y and its optimum is minus
    ours. Raises InputError, naming the file, the line and the cause, if the file is unusable.
    """
    return read_with_convention(path)[0]


def read_with_convention(path: PathLike) -> tuple[Problem, Convention]:
    file = as_path(path)
    with naming(path):
        data, suffix = read_bytes(file), extension(file)
        if data.startswith(ZIP_MARK):
            return parse_npz(data), Convention("npz")
        if is_matlab(data) or suffix == ".mat":
            return parse_sedumi(data), Convention("sedumi")
        text = plain(data)
        del data
        if is_cbf(text) or suffix == ".cbf":
            return parse_cbf(text)
        return parse_sdpa(text, named_dense=suffix == ".dat"), SDPA
