"""A login by OAuth 2's password grant. Its token expires, and a second one renews it."""

import os

from flask import Blueprint, request
from itsdangerous import BadData, URLSafeTimedSerializer
from werkzeug.security import check_password_hash

#: There is one account for each role, with the role's name.
ROLES = ("admin", "developer", "standard")
#: They all have the password "demo".
PASSWORD_HASH = (
    "pbkdf2:sha256:100000$dcajPh6E$4999655cb900eaaea055622058101ee16509ed1dc3f7ed7aab9b05a37d0cc114"
)
LIFETIMES = {"access": int(os.environ.get("DEMO_TOKEN_SECONDS", "300")), "refresh": 24 * 60 * 60}

login = Blueprint("login", __name__)
# A real application keeps this key out of its code.
_signer = URLSafeTimedSerializer("the demo's key")


def account_of(token: str, kind: str = "access") -> str | None:
    """None for a token that is forged, expired or of the other kind."""
    try:
        return str(_signer.loads(token, max_age=LIFETIMES[kind], salt=kind))
    except BadData:
        return None


@login.route("/oauth/token", methods=["POST"])
def grant_tokens() -> tuple[dict[str, object], int]:
    form = request.form
    if form.get("grant_type") == "refresh_token":
        account, problem = account_of(form.get("refresh_token", ""), "refresh"), "Log in again."
    else:
        is_right = check_password_hash(PASSWORD_HASH, form.get("password", ""))
        account, problem = form.get("username") if is_right else None, "Wrong name or password."
    if account not in ROLES:
        return {"error": "invalid_grant", "error_description": problem}, 400
    tokens = {f"{kind}_token": _signer.dumps(account, salt=kind) for kind in LIFETIMES}
    return {**tokens, "token_type": "Bearer", "expires_in": LIFETIMES["access"]}, 200
