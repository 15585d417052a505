"""The neighbourhood of string exchanges, for every objective and rule that ruin and recreate does not cover."""
