from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import IO, TYPE_CHECKING, Any

from exvm import _native
from exvm._options import Options, Settings
from exvm._report import Report
from exvm._schema import Schema, Spec, Specs, as_schema
from exvm._values import Instance

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Model:
    """One Part 21 file, read from a path, bytes or a binary stream, with its schema."""

    def __init__(
        self,
        source: Spec | bytes | IO[bytes],
        schema: Schema | Specs | None = None,
        *,
        rules: Specs = (),
        **options: Unpack[Options],
    ) -> None:
        self._settings = Settings(**options)
        self.schema = as_schema(schema, rules, self._settings)
        if isinstance(source, str | os.PathLike):
            self._native = _native.Model.from_path(source, self._settings)
        else:
            content = source if isinstance(source, bytes) else source.read()
            self._native = _native.Model.from_bytes(content, self._settings)

    @cached_property
    def _population(self) -> _native.Population:
        return self.schema._native.bind(self._native, self._settings)

    def check(self, **options: Unpack[Options]) -> Report:
        settings = replace(self._settings, **options)
        return Report(self.schema._native.check(self._native, settings))._warn()

    def query(self, expression: str, /, **parameters: object) -> Any:
        """Evaluates an EXPRESS expression, in which each parameter's name stands for its value.

        `?` is None and an aggregate is a list. If unchecked instances could change the value,
        it warns.
        """
        wrap = partial(Instance, self._population)
        value, doubts = self._population.query(expression, list(parameters.items()), wrap)
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return value

    def instances(self, entity: str | None = None) -> list[Instance]:
        """All instances, or those of an entity and its subtypes, in the order of the file."""
        return [Instance(self._population, each) for each in self._population.ids(entity)]

    def __getitem__(self, id: int) -> Instance:
        """The instance `#id`."""
        self._population.line(id)  # Raises KeyError if there is none.
        return Instance(self._population, id)

    def __iter__(self) -> Iterator[Instance]:
        return iter(self.instances())

    def __len__(self) -> int:
        return len(self._native)

    def __repr__(self) -> str:
        return f"<Model {self._native.name()!r}: {len(self)} instances>"


def check(
    source: Spec | bytes | IO[bytes] | Model,
    schema: Schema | Specs | None = None,
    *,
    rules: Specs = (),
    **options: Unpack[Options],
) -> Report:
    """Checks one file. `schema` and `rules` are as for `Schema`; pass a `Schema` to load it once."""
    if isinstance(source, Model):
        settings = replace(source._settings, **options)
        governing = as_schema(source.schema if schema is None else schema, rules, settings)
        return Report(governing._native.check(source._native, settings))._warn()
    if isinstance(source, str | os.PathLike):
        settings = Settings(**options)
        governing = as_schema(schema, rules, settings)
        return Report(governing._native.check_path(source, settings))._warn()
    return Model(source, schema, rules=rules, **options).check()
