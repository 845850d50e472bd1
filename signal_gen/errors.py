"""The error for anything that the user can mend."""


class InputError(ValueError):
    """Bad input or usage (exit 2). The message is one line, and names the file or setting and the cause."""
