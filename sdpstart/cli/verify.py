"""`sdpstart verify`."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import Any

import numpy as np

from sdpstart.cli import exits
from sdpstart.cli.output import load_and_warn, print_about, print_json, printable
from sdpstart.cli.progress import Progress
from sdpstart.cli.solve import as_the_file_sees_it
from sdpstart.evidence import figures, result_fault, solution_fault
from sdpstart.exceptions import InputError
from sdpstart.formats.results import Record, StoredResults, stated_figures
from sdpstart.result import Result, Status

_EXITS = {"verified": exits.SUCCESS, "rejected": exits.REFUTED, "undecided": exits.UNDECIDED}


def run(arguments: Namespace) -> int:
    problem, convention = load_and_warn(arguments.file)
    with Progress(os.path.basename(arguments.result)), np.errstate(all="ignore"):
        stored = StoredResults(arguments.result, problem, convention)
        findings = [_judged(stored, record) for record in stored.records]
    fault = None
    if not findings:
        fault = f"it belongs to another problem than {arguments.file}"
    elif not stored.document.is_intact:
        fault = "the file was altered after it was written: its checksum does not match"
    faults = [finding["fault"] for finding in findings if finding["fault"]]
    fault = faults[0] if faults else fault
    is_undecided = any(finding["status"] == Status.UNDECIDED for finding in findings)
    verdict = "rejected" if fault else "undecided" if is_undecided else "verified"

    if arguments.json:
        summary = {"file": arguments.file, "result": arguments.result, "verdict": verdict}
        print_json(summary | {"fault": fault, "results": findings})
    elif fault:
        print_about(arguments.result, f"rejected: {printable(fault)}")
    else:
        print_about(arguments.result, "\n  ".join([verdict, *map(_described, findings)]))
    return _EXITS[verdict]


def _judged(stored: StoredResults, record: Record) -> dict[str, Any]:
    try:
        claim = stored.restored(record)
        if isinstance(claim, Result):
            fault = result_fault(claim, stated_figures(record))
            fault = fault and f"{claim.status} in {claim.form} form is not proven: {fault}"
            claim.is_exact = not fault and figures.is_exact(claim)
            found = {"status": claim.status, "form": claim.form, "fault": fault}
            return found | {
                "is_exact": claim.is_exact,
                "caveat": "" if fault else figures.caveat(claim),
            }
        shown = as_the_file_sees_it(claim, stored.convention)
        fault = solution_fault(claim.problem, claim)
        values = {"objective": shown.objective, "bounds": shown.bounds}
        fault = fault and f"{shown.status} is not proven: {fault}"
        return {"status": shown.status, **values, "fault": fault}
    except InputError as error:
        return {"status": None, "fault": f"a result is malformed: {error}"}


def _described(finding: dict[str, Any]) -> str:
    status = finding["status"]
    if status == Status.UNDECIDED:
        return f"The result for the {finding['form']} form is undecided: it claims nothing."
    if finding.get("caveat"):
        within = f"The evidence shows {status} in {finding['form']} form within tolerance only."
        return f"{within} {finding['caveat']}"
    if "form" in finding:
        return f"The evidence proves {status} in {finding['form']} form."
    if status in ("infeasible", "unbounded"):
        return f"The certificate proves {status}."
    low, high = finding["bounds"]
    return f"{status}: objective {finding['objective']:.8g}, proven bounds [{low:.8g}, {high:.8g}]."
