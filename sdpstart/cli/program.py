"""Run a command, and turn whatever stops it into one line and an exit code."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Sequence

from sdpstart.cli import exits
from sdpstart.cli.arguments import build_parser
from sdpstart.cli.output import complain, explained, print_json


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # file names can hold any character
    try:
        code = _run(argv)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        complain("interrupted")
        return exits.INTERRUPTED
    except OSError as error:
        # Python flushes stdout again on exit, and would print a traceback then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return exits.BROKEN_PIPE
        complain(f"error: cannot print the output: {error.strerror or error}")
        return exits.BAD_INPUT


def _run(argv: Sequence[str] | None) -> int:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        return arguments.run(arguments)
    except BrokenPipeError:
        raise
    except Exception as error:
        message, code = explained(error)
        complain(f"error: {message}")
        if arguments.json and hasattr(arguments, "file"):
            print_json({"file": arguments.file, "error": message})
        return code
