"""Turns the rows under a header into reads."""
