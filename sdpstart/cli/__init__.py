"""The `sdpstart` command."""

from sdpstart.cli.program import main

__all__ = ["main"]
