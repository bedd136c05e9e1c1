from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, fields
from functools import cached_property
from html import escape
from typing import Any, Literal

from exvm import _native

ROWS_IN_NOTEBOOK = 200


@dataclass(frozen=True)
class Finding:
    """One finding, with the fields of the JSON report."""

    severity: Literal["error", "warning", "note"]
    kind: str
    rule: str | None
    instance: int | None
    line: int | None
    message: str
    culprits: list[int]
    explanation: dict[str, Any] | None
    code: str = ""
    """The id of its rule, or else a stable name such as "attribute/type"."""


class Report:
    """The result of checking one file. `pandas.DataFrame(report.findings)` makes a table of it."""

    path: str
    verdict: Literal["conforms", "violations", "incomplete", "failed"]
    schema: str | None
    instances: int
    unchecked_instances: int
    rules: dict[str, dict[str, int]]
    """How often each rule had each outcome."""
    error: str | None
    """Why the check could not run, if the verdict is "failed"."""

    def __init__(self, entry: str) -> None:
        """`entry` is JSON text from the engine."""
        self._entry = entry
        self._data: dict[str, Any] = json.loads(entry)
        for name in Report.__annotations__:
            setattr(self, name, self._data.get(name))

    @cached_property
    def findings(self) -> list[Finding]:
        names = [field.name for field in fields(Finding)]
        entries: list[Any] = [{"code": "", **found} for found in self._data["findings"]]
        return [Finding(*(entry.get(name) for name in names)) for entry in entries]

    def _warn(self) -> Report:
        for warning in self._data.get("ignore_warnings", {}).values():
            warnings.warn(warning, stacklevel=3)
        return self

    def to_dict(self) -> dict[str, Any]:
        """A new copy of this file's entry in the JSON report."""
        entry: dict[str, Any] = json.loads(self.render("json"))["files"][0]
        return entry

    def render(
        self,
        format: Literal["text", "json", "sarif", "junit", "html"] = "text",
        limit: int | None = None,
    ) -> str:
        """The report as `exvm check --format` writes it."""
        return _native.render(self._entry, format, limit)

    def __reduce__(self) -> tuple[type[Report], tuple[str]]:
        return Report, (self._entry,)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Report) and self._data == other._data

    def __str__(self) -> str:
        return self.render()

    def __repr__(self) -> str:
        return f"<Report {self.path!r}: {self.verdict}, {len(self.findings)} findings>"

    def _repr_html_(self) -> str:
        columns = ["severity", "kind", "rule", "instance", "line", "message"]

        def row(tag: str, cells: list[Any]) -> str:
            texts = (escape("" if cell is None else str(cell)) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        shown = self.findings[:ROWS_IN_NOTEBOOK]
        count = f"{len(shown)} of {len(self.findings)} findings"
        caption = escape(f"{self.path}: {self.verdict}; {self.error or count}")
        rows = [row("td", [getattr(finding, name) for name in columns]) for finding in shown]
        return f"<table><caption>{caption}</caption>{row('th', columns)}{''.join(rows)}</table>"
