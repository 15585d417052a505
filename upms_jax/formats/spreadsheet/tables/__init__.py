"""The tables on the sheets: where they are, what their columns hold, and which cells were used."""
