"""Pages, charts and tables for people to look at."""
