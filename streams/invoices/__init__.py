"""Checks a DUoS invoice against the accruals."""
