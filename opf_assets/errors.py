"""Errors that are meant for people to read."""


class OpfError(Exception):
    """A failure with a complete message. The command line prints it and exits with status 1."""


class InputError(OpfError):
    """Bad input or usage. The command line prints it and exits with status 2."""


class InputWarning(UserWarning):
    """Input that was accepted, with a reading that its author should know about."""
