"""The host's side of a search: the choice of devices, the clock, the records and the loop over chunks."""
