"""What a field says: a number, a missing value, a date and time, or a name."""
