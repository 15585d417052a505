"""The checker, which times, verifies and scores schedules in exact decimals. It shares no code with the device."""
