"""The map from a reduced problem back to the original; docs/formats.md describes it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import scipy.sparse as sp

from sdpstart.formats.documents import write_document
from sdpstart.formats.entries import fingerprint
from sdpstart.formats.files import PathLike, as_path, naming
from sdpstart.problem import Problem
from sdpstart.search import Reduction

_NAME, _VERSION = "sdpstart-reduction", 1


def map_path(reduced_path: PathLike) -> Path:
    return Path(f"{as_path(reduced_path)}.map.json")


def write_map(path: Path, reduced: Problem, reduction: Reduction) -> None:
    content: dict[str, Any] = {
        "form": reduction.form,
        "status": str(reduction.status),
        "problem": fingerprint(reduction.result.problem),
        "reduced_problem": fingerprint(reduced),
        "objective_offset": float(reduction.objective_offset),
    }
    if reduction.form == "equality":
        content["bases"] = [_coordinates(basis) for basis in reduction.bases]
    else:
        content |= {"offset": reduction.offset, "directions": _coordinates(reduction.directions)}
    with naming(path):
        write_document(path, _NAME, _VERSION, content)


def _coordinates(matrix: Any) -> dict[str, Any]:
    entries = sp.coo_array(matrix)
    return {
        "shape": entries.shape,
        "row": entries.row,
        "column": entries.col,
        "value": entries.data,
    }
