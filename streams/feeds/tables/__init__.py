"""Meter data in rows and columns, whichever format carried them."""
