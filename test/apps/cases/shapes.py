"""An application whose models and APIs have the less usual shapes."""

from cases import odd_apis, odd_keys, odd_relations
from cases.kit import app, publish, seed

__all__ = ["app", "odd_apis", "odd_keys", "odd_relations", "seed"]

publish()
