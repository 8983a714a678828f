"""What follows from pricing a month in parts, or on other terms."""
