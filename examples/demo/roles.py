"""Who is calling, and what they may do with confidential rows.

Besides the tokens of login.py, the demo takes a role's bare name, which is easier to type in GraphiQL.
A real application must not.
"""

from flask import request

from database import Base, session
from login import ROLES, account_of
from stack import Filters, Guard, refuse


def require_role(*allowed: str) -> str:
    """Returns the role from ``Authorization: Bearer <token or role>``, or from the cookie ``role``."""
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    bearer = (token if token in ROLES else account_of(token)) if scheme == "Bearer" else None
    role = bearer or request.cookies.get("role", "")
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
