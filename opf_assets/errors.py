"""Errors that are meant for people to read."""

from typing import Any


class OpfError(Exception):
    """A failure with a complete message. The command line prints it and exits with status 1."""


class InputError(OpfError):
    """Bad input or usage. The command line prints it and exits with status 2."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a solve. `result` is what the function would return, with the best bounds so far."""

    def __init__(self, result: Any) -> None:
        super().__init__("the solve was stopped; the best bounds so far are in this exception's `result`")
        self.result = result


class InputWarning(UserWarning):
    """Input that was accepted, with a reading that its author should know about."""
