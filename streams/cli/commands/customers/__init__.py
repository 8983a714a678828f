"""The commands for customers' alerts and access."""
