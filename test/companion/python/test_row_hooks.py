"""Rows behind a to-one relation pass the hooks of their own URLs, without a request for each."""

from functools import wraps

import flask
from sqlalchemy import Column, ForeignKey, Integer, String
from sqlalchemy.orm import relationship

from kit import ROW, AppTest, columns_of, key_column, refuse, rows_of

KEYS = list(range(1, 13))


def key_in(instance_id=None, resource_id=None, instid=None, **_request):
    return instance_id or resource_id or instid


class RowHookTest(AppTest):
    def setUp(self):
        super().setUp()

        class Port(self.Base):
            id = key_column()
            name = Column(String)

        class Ship(self.Base):
            id = key_column()
            port_id = Column(Integer, ForeignKey("port.id"))
            port = relationship(Port)

        self.Port = Port
        self.seed(*(Ship(id=n, port=Port(id=n, name=f"p{n}")) for n in KEYS))
        self.serve(Ship)
        self.requests = 0
        self.app.before_request(self.count_request)

    def count_request(self):
        self.requests += 1

    def ports(self):
        """For each ship, its port's name, None or the status of a refusal."""
        self.publish()
        self.requests = 0
        (ports,) = self.read("Ship", below=[{"path": ["port"], "fields": ["name"], "single": True}])["below"]
        return [
            share["answer"]["status"]
            if isinstance(share, dict)
            else ports["fields"][0][share[0]]
            if share
            else None
            for share in ports["lists"]
        ]

    def test_preprocessors_see_each_row_in_the_request_of_the_list(self):
        seen = []

        def note(**request):
            flask.g.setdefault("row", key_in(**request))
            seen.append(
                (flask.g.row, flask.request.path, key_in(**flask.request.view_args), len(flask.request.args))
            )

        self.serve(self.Port, preprocessors={ROW: [note]})
        self.assertEqual(self.ports(), [f"p{n}" for n in KEYS])
        self.assertEqual(seen, [(str(n), f"/api/port/{n}", str(n), 0) for n in KEYS])
        self.assertEqual(self.requests, 2)

    def test_each_kind_of_refusal_takes_one_request(self):
        def judge(**request):
            if remainder := int(key_in(**request)) % 3:
                refuse(403 if remainder == 1 else 404, "No")

        self.serve(self.Port, preprocessors={ROW: [judge]})
        self.assertEqual(self.ports(), [[f"p{n}", 403, None][n % 3] for n in KEYS])
        self.assertEqual(self.requests, 5)

    def test_decorators_and_postprocessors_run_for_each_row(self):
        def mask(result, **_request):
            for row in rows_of(result):
                columns_of(row)["name"] = columns_of(row)["name"].upper()

        def not_seven(view):
            return wraps(view)(lambda **given: flask.abort(403) if key_in(**given) == "7" else view(**given))

        self.serve(self.Port, postprocessors={ROW: [mask]})
        views = self.app.view_functions
        views.update({name: not_seven(view) for name, view in views.items() if "port" in name})
        self.assertEqual(self.ports(), [403 if n == 7 else f"P{n}" for n in KEYS])
        self.assertEqual(self.requests, 4)

    def test_a_hook_that_reads_the_endpoint_gets_one_request_for_all(self):
        self.app.before_request(lambda: flask.request.endpoint and None)
        self.serve(self.Port)
        self.assertEqual(self.ports(), [f"p{n}" for n in KEYS])
        self.assertEqual(self.requests, 3)
        self.assertNotIn("row_calls", self.datamodel()["Port"]["direct"])

    def check_one_request_a_row(self, name):
        self.serve(self.Port)
        self.assertEqual(self.ports(), [403 if n == 7 else f"p{n}" for n in KEYS])
        self.assertRegex(self.datamodel()["Port"]["direct"]["row_calls"], rf"^test_row_hooks\.{name}$")

    def test_a_request_hook_that_reads_the_path(self):
        @self.app.before_request
        def by_path():
            if flask.request.url.endswith("/port/7"):
                flask.abort(403)

        self.check_one_request_a_row("by_path")

    def test_an_after_request_hook_that_reads_the_id(self):
        @self.app.after_request
        def by_id(response):
            return flask.Response(status=403) if key_in(**flask.request.view_args) == "7" else response

        self.check_one_request_a_row("by_id")

    def test_a_url_value_preprocessor(self):
        @self.app.url_value_preprocessor
        def by_values(_endpoint, values):
            if key_in(**values) == "7":
                flask.abort(403)

        self.check_one_request_a_row("by_values")

    def test_middleware_that_copies_the_environment(self):
        def by_copy(environ, start_response, inner=self.app.wsgi_app):
            is_seven = dict(environ)["PATH_INFO"] == "/api/port/7"
            return (flask.Response(status=403) if is_seven else inner)(environ, start_response)

        self.app.wsgi_app = by_copy
        self.check_one_request_a_row("by_copy")
