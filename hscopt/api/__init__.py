"""The typed functions behind the commands: each runs a study and returns a Result."""
