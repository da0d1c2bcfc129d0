"""`sdpstart relax`."""

from __future__ import annotations

import os
from argparse import Namespace
from time import monotonic

import sdpstart
from sdpstart.cli import exits
from sdpstart.cli.output import guard_outputs, load_and_warn, print_about, print_json, printable
from sdpstart.cli.progress import Progress, time_left
from sdpstart.formats import write
from sdpstart.formats.writing import written_convention
from sdpstart.problem import OTHER
from sdpstart.result import Status


def run(arguments: Namespace) -> int:
    file, out, began = arguments.file, arguments.out, monotonic()
    if out is not None:
        written_convention(out)  # refuses a name that cannot be written, before the work
    guard_outputs([out], [file])
    with Progress(os.path.basename(file)) as progress:
        with progress.hidden():
            problem, _ = load_and_warn(file)
        form = arguments.form or problem.form
        found = sdpstart.relax(problem, form, time_limit=time_left(arguments.time_limit, began))
        if arguments.form is None and found.status == "feasible":
            other = sdpstart.check(
                problem, OTHER[form], time_limit=time_left(arguments.time_limit, began, 2)
            )
            if other.status == Status.INFEASIBLE:
                form = other.form
                found = sdpstart.relax(
                    problem, form, time_limit=time_left(arguments.time_limit, began)
                )

    is_written = out is not None and found.problem is not None
    if is_written:
        write(found.problem, out)
    if arguments.json:
        keys = "status", "distance", "bounds", "is_exact", "change", "seconds"
        summary = {"file": file, "form": form} | {key: getattr(found, key) for key in keys}
        changed = None if found.problem is None else found.result.status
        print_json(summary | {"changed_status": changed, "out": out if is_written else None})
    else:
        outcome = f"Wrote the changed problem as {out}." if is_written else "Nothing was written."
        lines = [f"{form} form: {found}"] + [printable(outcome)] * (out is not None)
        print_about(file, "\n  ".join(lines))
    return exits.BY_STATUS[found.status]
