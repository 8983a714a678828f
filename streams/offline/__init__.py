"""Prices files and data frames directly, with no broker and no running service."""

from streams.offline.library import Prices, price

__all__ = ["Prices", "price"]
