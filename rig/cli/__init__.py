"""The `portirig` command: one thin module for each subcommand."""
