"""Decodes a file's text, cuts it into cells, and parses their dates, numbers, labels and MPANs."""
