"""The `duos` command."""
