"""Containers, and the formats that are not delimited tables."""
