"""Behaviour that a test turns on with a header or an environment variable, on any application."""

import base64
import os
import secrets
from multiprocessing import Array

from flask import jsonify, redirect, request

from stack import IS_CLASSIC

USERNAME, PASSWORD = "service", "secret"


def publish(api):
    """Publishes the datamodel as LAB_COMPANION, LAB_RPC and LAB_NAIVE say."""
    if os.environ.get("LAB_COMPANION") != "0":
        api.publish(rpc=not rpc_is_off(), serialize_naively=os.environ.get("LAB_NAIVE") == "1")


def rpc_is_off():
    return os.environ.get("LAB_RPC") == "0"


def install(app):
    @app.before_request
    def redirect_to_login():
        if request.headers.get("Authorization") == "Bearer redirect":
            return redirect("/login")

    @app.after_request
    def set_cookie(response):
        if "X-Test-Cookie" in request.headers:
            response.headers.add("Set-Cookie", request.headers["X-Test-Cookie"])
        return response

    if rpc_is_off() and not IS_CLASSIC:
        hide_rpc_routes(app)
    if scheme := os.environ.get("LAB_LOGIN"):
        require_login(app, scheme)


def hide_rpc_routes(app):
    """The companion always has its routes; this is how it looks behind a proxy that blocks them."""

    @app.before_request
    def block():
        if request.path.startswith(("/api/method/", "/api/property/")):
            return "<h1>Not Found</h1>", 404


def require_login(app, scheme):
    # In shared memory, so that all the workers agree on it.
    token = Array("c", secrets.token_hex(16).encode())
    expected = {
        "basic": lambda: "Basic " + base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode(),
        "bearer": lambda: "Bearer " + token.value.decode(),
    }[scheme]

    @app.before_request
    def guard_datamodel():
        is_datamodel = request.path == "/api/flask-restless-datamodel"
        if is_datamodel and request.headers.get("Authorization") != expected():
            return jsonify(message="Sign in first"), 401

    @app.route("/api/auth", methods=["POST"])
    def log_in():
        if (request.form.get("username"), request.form.get("password")) != (USERNAME, PASSWORD):
            return jsonify(message="Wrong username or password"), 401
        return jsonify(access_token=token.value.decode())

    @app.route("/__test/expire-tokens", methods=["POST"])
    def expire_tokens():
        token.value = secrets.token_hex(16).encode()
        return "null"
