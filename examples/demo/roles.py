"""Who is calling, and what they may do with confidential rows.

The demo believes whatever role a caller claims. A real application checks a token here.
"""

from flask import request

from database import Base, session
from stack import Filters, Guard, refuse

ROLES = ("admin", "developer", "standard")


def require_role(*allowed: str) -> str:
    """Returns the role in ``Authorization: Bearer <role>`` or in the cookie ``role``."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    role = token if scheme == "Bearer" and token in ROLES else request.cookies.get("role", "")
    if role not in ROLES:
        refuse(401, "Sign in first")
    if role not in allowed:
        refuse(403, f"The {role} role may not do this")
    return role


class Confidential(Guard):
    """Admins do everything. Developers only read, and only rows that are not confidential."""

    def __init__(self, model: type[Base]) -> None:
        self._model = model

    def read_many(self, filters: Filters) -> None:
        if require_role("admin", "developer") == "developer":
            filters.append({"name": "confidential", "op": "eq", "val": False})

    def read_one(self, key: str) -> None:
        if require_role("admin", "developer") == "developer":
            visible = session.query(self._model).filter_by(id=key, confidential=False)
            if not key.isdecimal() or visible.first() is None:
                refuse(404, "No such row")

    def write(self) -> None:
        require_role("admin")
