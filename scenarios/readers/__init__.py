"""Readers of the files that users bring. All tables go through `table.read_table`."""
