"""An application whose hooks change requests and replies, refuse, and rewrite what is stored."""

from cases import changed_replies, changed_requests, changed_writes, guards
from cases.kit import app, publish, seed

__all__ = ["app", "changed_replies", "changed_requests", "changed_writes", "seed"]

publish(expose=guards.REMOTE)
