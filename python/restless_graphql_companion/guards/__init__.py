"""Asks the application what a caller may see, by calling its own URLs."""
