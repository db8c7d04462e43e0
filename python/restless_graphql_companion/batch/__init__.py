"""The batch route: what it takes, within which bounds, and what it answers."""
