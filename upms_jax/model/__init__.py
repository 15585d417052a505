"""The problem and its schedules, as plain data. No JAX and no files."""
