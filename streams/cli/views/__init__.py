"""Prints the commands' results, as text for a terminal or as JSON or CSV."""
