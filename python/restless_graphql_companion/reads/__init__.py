"""Reads from inside: SQL within the scope that each model's own guards give."""
