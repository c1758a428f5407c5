"""The arguments and commands of the command line."""
