"""The errors that reach a user. Each message is complete without a traceback."""


class InputError(ValueError):
    """A case, toolpath, data file or option cannot be used as it is."""


class AnalysisError(RuntimeError):
    """The analysis could not be finished, or not be saved. It says nothing about the print."""
