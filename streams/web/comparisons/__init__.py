"""Compares a site's or a portfolio's months with each other, and with next year's rates."""
