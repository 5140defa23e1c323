"""The error and the warning of this package."""


class LabelError(ValueError):
    """Labels cannot be read or written; the message names the file, the line and the cause."""


class LabelWarning(UserWarning):
    """Labels were read or written, but something was changed, guessed or left out."""
