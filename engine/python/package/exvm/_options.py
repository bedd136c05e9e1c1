from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypedDict


class Options(TypedDict, total=False):
    """The keyword options of a check. They are named after the command's flags."""

    select: str | Sequence[str]
    ignore: str | Sequence[str]
    strict: bool
    undecided: Literal["count", "list", "error"]
    jobs: int
    optimize: bool
    encoding: str | None
    max_file_size: int | None
    max_unpacked_size: int | None
    max_nesting: int | None
    max_depth: int | None
    max_steps: int | None
    max_memory: int | None


@dataclass
class Settings:
    """Options with their defaults, as the native module reads them."""

    select: Sequence[str] = ()
    ignore: Sequence[str] = ()
    strict: bool = False
    undecided: str = "count"
    jobs: int = 0
    optimize: bool = True
    encoding: str | None = None
    max_file_size: int | None = None
    max_unpacked_size: int | None = None
    max_nesting: int | None = None
    max_depth: int | None = None
    max_steps: int | None = None
    max_memory: int | None = None

    def __post_init__(self) -> None:
        self.select = [self.select] if isinstance(self.select, str) else list(self.select)
        self.ignore = [self.ignore] if isinstance(self.ignore, str) else list(self.ignore)
