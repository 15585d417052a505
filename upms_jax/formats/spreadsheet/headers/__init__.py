"""What the words of a header mean: the names of tables and columns, units, and the user's own renames."""
