"""The datamodel."""
