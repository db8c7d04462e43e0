"""The batch route, and the calls that it makes inside the process."""
