"""Answers month-end requests: totals, bookings, journals, exports and invoice checks."""
