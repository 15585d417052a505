"""The islands of a search on the devices: their program, their layout and their memory."""
