"""The `globopt` command. Results go to standard output; progress and messages go to standard error."""

from globopt.cli.app import main

__all__ = ["main"]
