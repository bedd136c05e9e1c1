class Error(Exception):
    """Something could not be done at all. A file that cannot be opened raises OSError instead."""


class ExpressError(Error):
    """A schema, a rule pack or a query has mistakes. The message shows each with a caret."""


class LimitError(Error):
    """The input is past a limit."""


class NoSchemaError(Error):
    """No schema was found for a name or for a model."""


class NotEvaluatedError(Error):
    """A query has no value: it divided by zero, say, or met a limit."""


class NotPart21Error(Error):
    """The input is not a Part 21 file."""


class UsageError(Error, ValueError):
    """An option or an argument makes no sense."""
