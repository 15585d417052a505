"""The problem, its schedules and their checker. No JAX and no files."""
