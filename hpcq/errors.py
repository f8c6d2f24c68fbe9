"""The failures that users see: each becomes one message and an exit code, never a traceback."""


class HpcqError(Exception):
    """The work failed for a reason that the message explains."""

    exit_code = 1
    ends_run = False  # whether, met in one shot, it is pointless to try the others
    raised_on = 1  # how many ranks are known to raise it together


class InputError(HpcqError, ValueError):
    """Bad input. The message says what was found, where, and what to do."""

    exit_code = 2


class NewerFormat(InputError):
    """A stored file that only a later hpcq understands."""


class Stopped(HpcqError):
    """The work stopped cleanly; the same command resumes it."""

    exit_code = 75
