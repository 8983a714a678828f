"""Bills many months at once. Every array has a column for each month, and holds integers."""
