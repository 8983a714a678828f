"""Prices files and tables, with no broker."""

from streams.offline.library import Prices, price

__all__ = ["Prices", "price"]
