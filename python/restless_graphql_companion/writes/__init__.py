"""A mutation as one transaction, through the real views."""
