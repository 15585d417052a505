"""What the commands know of their process: when it began, and the statuses that it can end with."""

import time

INTERRUPTED = 130
BROKEN_PIPE = 141

# When the command began, on the clock of time.monotonic(). --time-limit counts from here.
started = time.monotonic()
