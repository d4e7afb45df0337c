"""The `tlblock` command line: one module per command, listed in `main.COMMANDS`."""
