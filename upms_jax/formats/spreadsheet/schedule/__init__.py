"""A schedule as a table, written and read back."""
