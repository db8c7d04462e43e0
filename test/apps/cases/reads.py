"""An application whose lists and values are not what a plain query would take them for."""

from cases import forced_requests, odd_values
from cases.kit import app, publish, seed

__all__ = ["app", "forced_requests", "odd_values", "seed"]

publish()
