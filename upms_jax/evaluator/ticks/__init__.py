"""From an instance to whole ticks that fit int32. NumPy alone."""
