"""The `retortline` command, which puts the services and the twin together."""
