"""The EXPRESS values that Python has no type for."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from exvm._errors import UsageError

if TYPE_CHECKING:
    from exvm._native import Population


class Unknown(enum.Enum):
    """The third truth value. As in an EXPRESS IF, it counts as false."""

    UNKNOWN = "UNKNOWN"

    def __bool__(self) -> bool:
        return False

    def __repr__(self) -> str:
        return "UNKNOWN"


UNKNOWN = Unknown.UNKNOWN


class Enumeration(str):
    """An item of an enumeration, in lower case."""

    __slots__ = ()


class Binary(str):
    """Bits, as the characters 0 and 1."""

    __slots__ = ()


@dataclass(frozen=True)
class Constructed:
    """An instance made by an entity constructor, which is not in the model."""

    entities: list[str]
    attributes: dict[str, Any]


@dataclass(frozen=True, repr=False)
class Instance:
    """An instance of a model. Its attributes are `instance["name"]`, in any letter case, or
    `instance.name` where that is not one of the members below."""

    _population: Population
    id: int

    @property
    def line(self) -> int:
        return self._population.line(self.id)

    @property
    def entities(self) -> list[str]:
        """Its most specific entities: one, unless it is a complex instance."""
        return self._population.entities(self.id)

    @property
    def users(self) -> list[Instance]:
        """The instances that refer to it."""
        return [Instance(self._population, user) for user in self._population.users(self.id)]

    def keys(self) -> list[str]:
        """The names of its explicit, derived and inverse attributes. `dict(instance)` reads all."""
        return self._population.attribute_names(self.id)

    def as_written(self, name: str) -> Any:
        """An explicit attribute as the file writes it, even if the schema refuses that."""
        try:
            return self._population.as_written(self.id, name, partial(Instance, self._population))
        except UsageError as error:
            raise KeyError(str(error)) from None

    def __getitem__(self, name: str) -> Any:
        try:
            return self._population.attribute(self.id, name, partial(Instance, self._population))
        except UsageError as error:
            raise KeyError(str(error)) from None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as error:
            raise AttributeError(*error.args) from None

    def __repr__(self) -> str:
        return f"<#{self.id} {' '.join(self.entities)}>"
