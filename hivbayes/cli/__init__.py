"""The command line: arguments and messages, and no statistics."""

from hivbayes.cli.app import main

__all__ = ["main"]
