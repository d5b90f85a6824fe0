"""The two ways in which a command fails without a traceback."""


class InputError(ValueError):
    """The input was refused (exit status 2). The message names the cause."""


class ToolError(RuntimeError):
    """A check or an external tool failed (exit status 1)."""
