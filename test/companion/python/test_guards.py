import base64
import json
from datetime import date

import flask
from sqlalchemy import Column, Date, LargeBinary, String

from kit import IS_CLASSIC, LIST, ROW, AppTest, key_column, only_on, refuse, tagged
from restless_graphql_companion import expose


def values_of(result):
    return result if IS_CLASSIC else result["data"]["attributes"]


def is_admin():
    return flask.request.headers.get("Role") == "admin"


ADMIN = {"headers": {"Role": "admin"}}


class GuardTest(AppTest):
    """A vault that a caller cannot read is not called, taken as an argument or shown in a result."""

    def setUp(self):
        super().setUp()
        session = self.session

        class Vault(self.Base):
            id = key_column()
            code = Column(String)

            @expose
            def reveal(self):
                return self.code

        class Desk(self.Base):
            id = key_column()
            name = Column(String)

            @expose
            def open(self, vault):
                return vault.code

            @expose
            def find_vault(self):
                self.name = "changed"
                return session.query(Vault).one()

            @expose
            def draft(self):
                return Vault(code="new")

        self.Vault, self.Desk = Vault, Desk
        self.seed(Vault(id=1, code="1234"), Desk(id=1))
        self.serve(Desk)

    def check_guarded(self, status):
        self.publish()
        vault = tagged("Vault", {"id": 1})
        self.assertEqual(self.call("vault/1/reveal")[0], status)
        self.assertEqual(self.call("desk/1/open", vault)[0], status)
        self.assertEqual(self.call("desk/1/find_vault"), vault)
        self.assertEqual(self.call("vault/1/reveal", **ADMIN), "1234")
        self.assertEqual(self.call("desk/1/open", vault, **ADMIN), "1234")
        self.assertEqual(self.call("desk/1/find_vault", **ADMIN), tagged("Vault", {"id": 1, "code": "1234"}))

    def test_a_postprocessor_that_refuses(self):
        def by_code(result, **_):
            if values_of(result)["code"] == "1234" and not is_admin():
                refuse(403, "Not yours")

        self.serve(self.Vault, postprocessors={ROW: [by_code]})
        self.check_guarded(403)
        self.assertEqual(self.call("vault/1/reveal"), (403, "Not yours"))

    def test_the_before_request_of_a_blueprint(self):
        blueprint = self.manager.create_api_blueprint(*([] if IS_CLASSIC else ["vaults"]), self.Vault)
        blueprint.before_request(lambda: None if is_admin() else flask.abort(401))
        self.app.register_blueprint(blueprint)
        self.check_guarded(401)

    def test_a_before_request_that_goes_by_the_path_and_answers_200(self):
        @self.app.before_request
        def login_page():
            if flask.request.path.startswith("/api/vault") and not is_admin():
                return flask.jsonify(id="login", data={"id": "login"})

        self.serve(self.Vault)
        self.check_guarded(403)

    def test_a_decorator_that_redirects(self):
        def login_required(view):
            return lambda **arguments: view(**arguments) if is_admin() else flask.redirect("/login")

        before = set(self.app.view_functions)
        self.serve(self.Vault)
        for endpoint in set(self.app.view_functions) - before:
            self.app.view_functions[endpoint] = login_required(self.app.view_functions[endpoint])
        self.publish()
        self.assertEqual(self.call("vault/1/reveal")[0], 302)
        self.assertEqual(self.call("vault/1/reveal", **ADMIN), "1234")

    def test_a_postprocessor_that_empties_the_row(self):
        self.serve(self.Vault, postprocessors={ROW: [lambda result, **_: result.clear()]})
        self.publish()
        self.assertIsNone(self.call("vault/1/reveal"))

    def check_keys(self, **options):
        @self.app.url_value_preprocessor
        def own_vault(_endpoint, values):
            for name in {"instid", "resource_id"}.intersection(values or ()):
                values[name] = {"mine": "2"}.get(values[name], values[name])

        def not_the_first(instance_id=None, resource_id=None, **_):
            if "1" in (instance_id, resource_id):
                refuse(403, "Closed")

        self.seed(self.Vault(id=2, code="own"))
        self.serve(self.Vault, preprocessors={ROW: [not_the_first]})
        self.publish(**options)
        self.assertEqual(self.call("vault/mine/reveal"), "own")
        self.assertEqual(self.call("vault/02/reveal"), "own")
        self.assertEqual(self.call("vault/01/reveal"), (403, "Closed"))

    def test_the_row_called_is_the_row_that_the_guards_saw(self):
        self.check_keys()

    def test_the_same_with_no_batch_route(self):
        self.check_keys(direct=False)

    def test_masks_hold_in_results(self):
        self.serve(
            self.Vault, postprocessors={ROW: [lambda result, **_: values_of(result).update(code="**")]}
        )
        self.publish()
        self.assertEqual(self.call("desk/1/find_vault"), tagged("Vault", {"id": 1, "code": "**"}))
        self.assertEqual(self.call("desk/1/find_vault?rows=keys"), tagged("Vault", {"id": 1}))

    @only_on("classic", "ng")
    def test_an_unsaved_row_keeps_its_values(self):
        self.serve(self.Vault)
        self.publish()
        self.assertEqual(self.call("desk/1/draft"), tagged("Vault", {"id": None, "code": "new"}))

    def test_a_read_hook_that_commits_keeps_no_change_of_the_method(self):
        self.serve(self.Vault, preprocessors={ROW: [lambda **_: self.session.commit()]})
        self.publish()
        self.assertEqual(self.call("desk/1/find_vault"), tagged("Vault", {"id": 1, "code": "1234"}))
        self.assertIsNone(self.session.query(self.Desk).one().name)


class KeyTest(AppTest):
    def test_a_composite_key_names_exactly_its_row(self):
        class Shift(self.Base):
            clerk = key_column()
            day = Column(Date, primary_key=True)
            note = Column(String)

            @expose
            def with_other(self, other):
                return [self.note, other]

        def hide(search_params=None, filters=None, **_):
            filters = search_params["filters"] if IS_CLASSIC else filters
            filters[:] = [{"name": "note", "op": "ne", "val": "hidden"}]

        def no_secret(result, **_):
            if values_of(result)["note"] == "secret":
                refuse(403, "Secret")

        notes = ["first", "second", "hidden", "secret"]
        self.seed(*(Shift(clerk=1, day=date(2020, 1, day), note=note) for day, note in enumerate(notes, 1)))
        self.serve(Shift, preprocessors={LIST: [hide]}, postprocessors={ROW: [no_secret]})
        self.assertEqual(self.publish()["Shift"]["key_columns"], ["clerk", "day"])

        def call(*parts):
            key = base64.urlsafe_b64encode(json.dumps(parts).encode()).decode().rstrip("=")
            return self.call(f"shift/{key}/with_other?rows=keys", other)

        other = tagged("Shift", {"clerk": 1, "day": "2020-01-01"})
        self.assertEqual(call("1", "2020-01-02"), ["second", other])
        self.assertEqual(call("1", "2020-01-04"), (403, "Secret"))
        for parts in (["1", "2020-01-03"], ["1", "2020-01-09"], ["1", "never"], ["1"], [[], {}]):
            self.assertIsNone(call(*parts), parts)
        self.assertIsNone(self.call("shift/1/with_other", other))

    @only_on("classic")
    def test_the_path_holds_the_key_even_where_urls_hold_another_column(self):
        class Room(self.Base):
            id = key_column()
            number = Column(String, unique=True)

            @expose
            def sign(self):
                return self.number

        def not_room_1(instance_id, **_):
            if instance_id == "1":
                refuse(403, "Closed")

        self.seed(Room(id=1, number="2"), Room(id=2, number="1"))
        self.serve(Room, primary_key="number", preprocessors={ROW: [not_room_1]})
        self.publish()
        self.assertEqual([self.call("room/1/sign"), self.call("room/2/sign")], ["2", (403, "Closed")])

    def test_a_row_that_the_server_cannot_serialize(self):
        class Photo(self.Base):
            id = key_column()
            content = Column(LargeBinary)

            @expose
            def size(self):
                return len(self.content)

        self.seed(Photo(id=1, content=b"\xff\xfe"))
        self.serve(Photo)
        self.publish()
        self.assertEqual(self.call("photo/1/size"), 2)
