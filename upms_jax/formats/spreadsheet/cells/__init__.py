"""Numbers, dates and names as people type them."""
