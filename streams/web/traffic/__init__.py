"""Limits, schedules and measures the API's requests, so that they never hold up pricing."""
