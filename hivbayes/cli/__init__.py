"""The command line: arguments and messages, and no statistics."""

from hivbayes.cli.app import main, program

__all__ = ["main", "program"]
