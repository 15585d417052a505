"""The report of a sweep: the tables, statistics and figures of a computational study."""
