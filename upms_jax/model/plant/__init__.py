"""What follows from an instance's fields: calendars, setups, precedence and eligibility."""
