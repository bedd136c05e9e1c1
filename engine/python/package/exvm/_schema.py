from __future__ import annotations

import codecs
import hashlib
import os
import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from exvm import _native
from exvm._options import Settings

Spec = str | os.PathLike[str]
Specs = Spec | Iterable[Spec]
# A file, folder or name without a text; or the name and text of a file.
Given = tuple[str, str | None]


@dataclass(frozen=True)
class Recipe:
    """All that it takes to load a schema again, in another process or on another machine."""

    schemas: tuple[Given, ...]
    rules: tuple[Given, ...]
    max_nesting: int | None

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(ascii(self).encode()).hexdigest()


def given(specs: Specs) -> tuple[Given, ...]:
    """Paths are made absolute, since schemas load lazily and the working folder may change."""
    listed = [specs] if isinstance(specs, str | os.PathLike) else specs
    names = [os.fspath(spec) for spec in listed]
    return tuple((os.path.abspath(name) if os.path.exists(name) else name, None) for name in names)


def text_of(path: str) -> str:
    """A file that was given, but that no schema has needed yet."""
    with open(path, "rb") as file:
        content = file.read()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")


class Schema:
    """A schema, compiled once for any number of models and threads.

    The arguments are those of `--schema` and `--rules`: files, folders or names. With none, each
    model gets the schema that it names from the user's library, or else the built-in schemas.
    A pickle holds the text of the files, so it loads where they are not.
    """

    def __init__(self, *schemas: Spec, rules: Specs = (), max_nesting: int | None = None) -> None:
        self._load(Recipe(given(schemas), given(rules), max_nesting))

    @classmethod
    def from_text(cls, *texts: str, rules: Specs = (), rules_text: str | None = None) -> Schema:
        """Loads EXPRESS text. The first text governs, and the others serve imports."""
        schemas = tuple((f"<schema {index}>", text) for index, text in enumerate(texts, 1))
        written = () if rules_text is None else (("<rules>", rules_text),)
        return cls._of(Recipe(schemas, given(rules) + written, None))

    @classmethod
    def _of(cls, recipe: Recipe) -> Schema:
        schema = cls.__new__(cls)
        schema._load(recipe)
        return schema

    def _load(self, recipe: Recipe) -> None:
        self._recipe = recipe
        settings = Settings(max_nesting=recipe.max_nesting)
        self._native = _native.Schemas(recipe.schemas, recipe.rules, settings)
        is_fixed = any(text is not None or not os.path.isdir(name) for name, text in recipe.schemas)
        self.name: str | None = self._native.load() if is_fixed else None
        """The governing schema's name; None if that depends on the model."""

    @cached_property
    def _portable(self) -> Recipe:
        """The recipe with files replaced by their texts, and with the texts of their imports."""
        texts = dict(self._native.sources()) if self.name else {}

        def inlined(name: str, text: str | None) -> Given:
            if text is None and name not in texts and os.path.isfile(name):
                return name, text_of(name)
            return name, texts.pop(name, text)

        schemas = tuple(inlined(*each) for each in self._recipe.schemas)
        rules = tuple(inlined(*each) for each in self._recipe.rules)
        return Recipe(schemas + tuple(texts.items()), rules, self._recipe.max_nesting)

    def __reduce__(self) -> tuple[object, tuple[Recipe]]:
        return loaded, (self._portable,)

    def __repr__(self) -> str:
        return f"<Schema {self.name or 'chosen for each model'}>"


MAX_KEPT = 16
_kept: OrderedDict[str, Schema] = OrderedDict()
_lock = threading.Lock()


def kept(key: str) -> Schema | None:
    return _kept.get(key)


def loaded(recipe: Recipe) -> Schema:
    """The one schema that this process has of a recipe."""
    with _lock:
        if recipe.key not in _kept:
            _kept[recipe.key] = Schema._of(recipe)
        _kept.move_to_end(recipe.key)
        if len(_kept) > MAX_KEPT:
            _kept.popitem(last=False)
        return _kept[recipe.key]


def as_schema(schema: Schema | Specs | None, rules: Specs, settings: Settings) -> Schema:
    if not isinstance(schema, Schema):
        specs = () if schema is None else schema
        return Schema._of(Recipe(given(specs), given(rules), settings.max_nesting))
    if more := given(rules):
        recipe = schema._recipe
        return Schema._of(Recipe(recipe.schemas, recipe.rules + more, recipe.max_nesting))
    return schema
