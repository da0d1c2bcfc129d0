"""The result file of `check --out` and `solve --out`; docs/formats.md describes it."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any, TypeAlias

from sdpstart.arrays import Array
from sdpstart.formats.convention import Convention
from sdpstart.formats.documents import Document, write_document
from sdpstart.formats.entries import fingerprint
from sdpstart.formats.files import FormatError, PathLike, as_path, naming
from sdpstart.problem import Problem, slack_of
from sdpstart.result import Certificate, Result, Status
from sdpstart.solution import Solution

Record: TypeAlias = dict[str, Any]

_NAME, _VERSION = "sdpstart-result", 1
_SOLVE_STATUSES = ("optimal", "infeasible", "unbounded", "inaccurate")


def check_record(file: str, result: Result) -> Record:
    return {
        "command": "check",
        "file": file,
        "problem": fingerprint(result.problem),
        "form": result.form,
        "status": str(result.status),
        "reason": result.reason,
        "is_exact": result.is_exact,
        "margin": result.margin,
        "redundant": result.redundant,
        "blocks": result.blocks if result.form == "equality" else None,
        "y": result.y if result.form == "lmi" else None,
        "certificate": _certificate_record(result.certificate),
    }


def solve_record(file: str, solution: Solution, convention: Convention) -> Record:
    y, blocks = solution.witnesses
    return {
        "command": "solve",
        "file": file,
        "problem": fingerprint(solution.problem),
        "status": solution.status,
        "objective": convention.value(solution.objective),
        "bounds": convention.bounds(solution.bounds),
        "convention": asdict(convention),
        "standard": {"objective": solution.objective, "bounds": solution.bounds},
        "blocks": solution.blocks,
        "y": solution.y,
        "witnesses": {"y": y, "blocks": blocks},
        "certificate": _certificate_record(solution.certificate),
    }


def write_results(path: PathLike, records: list[Record]) -> None:
    file = as_path(path)
    with naming(path):
        write_document(file, _NAME, _VERSION, {"results": records})


def _certificate_record(certificate: Certificate | None) -> Record | None:
    if certificate is None:
        return None
    chain = [{"y": link.y, "blocks": link.blocks} for link in certificate.chain]
    return {"y": certificate.y, "blocks": certificate.blocks, "chain": chain}


class StoredResults:
    """A result file, opened for one problem. Nothing in it is trusted yet."""

    def __init__(self, path: PathLike, problem: Problem, convention: Convention) -> None:
        file = as_path(path)
        with naming(path):
            self.document = Document(file, _NAME, _VERSION)
            records = self.document.content.get("results")
            if not isinstance(records, list) or not all(isinstance(r, dict) for r in records):
                raise FormatError('"results" must be a list of results')
        self.problem, self.convention, ours = problem, convention, fingerprint(problem)
        self.records: list[Record] = [r for r in records if r.get("problem") == ours]

    def restored(self, record: Record) -> Result | Solution:
        """Raises FormatError if the record is not well formed for this problem."""
        blocks, y = self._point(record)
        certificate = self._certificate(record.get("certificate"))
        command, status, form = (record.get(key) for key in ("command", "status", "form"))
        if command == "check" and status in list(Status) and form in ("equality", "lmi"):
            if form == "lmi":
                blocks = None if y is None else self.problem.cone.split(slack_of(self.problem, y))
            return Result(Status(str(status)), form, self.problem, blocks, y, certificate)
        if command != "solve" or status not in _SOLVE_STATUSES:
            raise FormatError("its command, status or form is not one that sdpstart writes")

        objective, bounds = _values(_part(record, "standard"))
        stated = _part(record, "convention")
        convention = self.convention
        if stated.get("format") != convention.format:  # the problem has been converted since
            convention = Convention("", number(stated.get("sign")), number(stated.get("offset")))
        printed = convention.value(objective), *convention.bounds(bounds)
        claimed, (low, high) = _values(record)
        pairs = zip(printed, (claimed, low, high), strict=True)
        if any(a != b and (math.isfinite(a) or math.isfinite(b)) for a, b in pairs):
            raise FormatError("its objective or bounds are not this file's reading of 'standard'")
        solution = Solution(record["status"], self.problem, objective, blocks, y, bounds)
        witness_blocks, witness_y = self._point(_part(record, "witnesses"))
        solution.certificate, solution.witnesses = certificate, (witness_y, witness_blocks)
        return solution

    def _point(self, part: Record) -> tuple[list[Array] | None, Array | None]:
        blocks, y, cone = part.get("blocks"), part.get("y"), self.problem.cone
        if y is not None:
            y = self._array(y, (self.problem.m,), "y", False)
        if blocks is not None:
            if not isinstance(blocks, list) or len(blocks) != len(cone.blocks):
                raise FormatError(f"blocks must be a list of {len(cone.blocks)} arrays")
            blocks = [
                self._array(stored, (b.size,) * (1 + b.is_matrix), "a block", b.kind == "hermitian")
                for stored, b in zip(blocks, cone.blocks, strict=True)
            ]
        return blocks, y

    def _array(self, stored: Any, shape: tuple[int, ...], name: str, is_complex: bool) -> Array:
        array = self.document.array(stored, shape, name)
        if array.dtype.kind == "c" and not is_complex:
            raise FormatError(f"{name} is complex, but must be real")
        return array

    def _certificate(self, part: Any) -> Certificate | None:
        if part is None:
            return None
        links = part.get("chain") if isinstance(part, dict) else None
        if not isinstance(links, list) or not all(isinstance(link, dict) for link in links):
            raise FormatError("the certificate must have y, blocks and a list named chain")
        chain = tuple(Certificate(y, blocks) for blocks, y in map(self._point, links))
        blocks, y = self._point(part)
        return Certificate(y, blocks, chain)


def number(stored: Any, null: float = math.nan) -> float:
    if stored is None:
        return null
    if not isinstance(stored, int | float) or not abs(stored) < 1e308:
        raise FormatError(f"expected a number, but found {stored!r:.30}")
    return float(stored)


def stated_figures(record: Record) -> dict[str, Any]:
    """What a check's record says beside its verdict and evidence."""
    figures = {key: record[key] for key in ("redundant", "is_exact") if key in record}
    return figures | {"margin": None if record.get("margin") is None else number(record["margin"])}


def _part(record: Record, key: str) -> Record:
    if not isinstance(record.get(key), dict):
        raise FormatError(f"{key!r} is missing")
    return record[key]


def _values(part: Record) -> tuple[float, tuple[float, float]]:
    bounds = part.get("bounds")
    if not isinstance(bounds, list) or len(bounds) != 2:
        raise FormatError("bounds must be a pair")
    low, high = number(bounds[0], -math.inf), number(bounds[1], math.inf)
    return number(part.get("objective")), (low, high)
