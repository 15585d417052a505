"""The device core: pure functions on int32 ticks, with no I/O."""
