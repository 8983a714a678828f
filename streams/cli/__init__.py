"""The `duos` command, a module for each subcommand."""
