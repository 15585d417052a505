"""The public functions `evaluate`, `simulate`, `prepare` and `decode`."""
