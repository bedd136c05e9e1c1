"""Check and query STEP and IFC files against any EXPRESS schema, loaded at run time."""

from exvm._errors import (
    Error,
    ExpressError,
    LimitError,
    NoSchemaError,
    NotEvaluatedError,
    NotPart21Error,
    UsageError,
)
from exvm._many import check_many
from exvm._model import Model, check
from exvm._native import VERSION as __version__
from exvm._report import Finding, Report
from exvm._schema import Schema
from exvm._values import UNKNOWN, Binary, Constructed, Enumeration, Instance

__all__ = [
    "UNKNOWN",
    "Binary",
    "Constructed",
    "Enumeration",
    "Error",
    "ExpressError",
    "Finding",
    "Instance",
    "LimitError",
    "Model",
    "NoSchemaError",
    "NotEvaluatedError",
    "NotPart21Error",
    "Report",
    "Schema",
    "UsageError",
    "__version__",
    "check",
    "check_many",
]
