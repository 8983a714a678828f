"""A module for each subcommand, in the groups that `duos --help` shows."""
