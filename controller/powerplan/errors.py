"""The two ways in which a command fails without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the file, field or line, and the cause. Exit status 2."""


class RunError(RuntimeError):
    """A failure that is not the input's fault, with a message that says what to do. Exit status 1."""
