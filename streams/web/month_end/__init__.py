"""Totals, bookings and movements, gathered from every partition."""
