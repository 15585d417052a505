"""Checking what users pass to `Instance`, with errors that name the entry."""
