"""The command line."""

from tunnelwatch.cli.commands import main

__all__ = ["main"]
