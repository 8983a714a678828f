"""Totals, bookings and movements, kept in the same commits as the accruals that they add up."""
