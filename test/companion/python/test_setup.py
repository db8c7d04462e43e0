import sys
from fractions import Fraction

import flask
from sqlalchemy import Column, String

from kit import IS_CLASSIC, LIST, AppTest, flask_restless, key_column, only_on, refuse, tagged
from restless_graphql_companion import Companion, expose


class SetupTest(AppTest):
    def setUp(self):
        super().setUp()

        class Pie(self.Base):
            id = key_column()
            name = Column(String)

            @expose
            def half(self):
                return Fraction(1, 2)

            def rename(self, name):
                self.name = name

            @staticmethod
            def double(number):
                return 2 * number

        self.Pie = Pie
        self.seed(Pie(id=1))

    def test_serves_every_application_of_a_factory(self):
        manager = flask_restless.APIManager(session=self.session)
        companion = Companion(manager=manager)
        companion.register_class("Fraction", Fraction, str, Fraction)
        if not IS_CLASSIC:
            manager.create_api(self.Pie)
        for _ in range(2):
            app = flask.Flask("made")
            if IS_CLASSIC:
                manager.create_api(self.Pie, app=app)
            with self.assertRaisesRegex(ValueError, "init_app first"):
                companion.init_app(app)
            manager.init_app(app)
            companion.init_app(app)
            self.assertIn("Pie", self.datamodel(app))
            self.assertEqual(self.call("pie/1/half", app=app), tagged("Fraction", "1/2"))

    def test_direct_false_adds_no_batch_route(self):
        self.serve(self.Pie)
        datamodel = self.publish(direct=False)
        self.assertNotIn("batch", datamodel["FlaskRestlessDatamodel"])
        self.assertEqual(datamodel["Pie"]["direct"]["reads"], "rest")
        self.assertEqual(self.read_directly("Pie").status_code, 404)

    def test_direct_leaves_out_the_models_named(self):
        class Tart(self.Base):
            id = key_column()

        self.seed(Tart(id=7))
        self.serve(self.Pie, Tart)
        datamodel = self.publish(direct=[self.Pie])
        self.assertEqual([datamodel[name]["direct"]["reads"] for name in ("Pie", "Tart")], ["rest", "sql"])
        self.assertFalse(datamodel["Pie"]["direct"]["writes"])
        self.assertEqual(self.read_directly("Tart").get_json()["results"][0]["keys"], [[7]])
        self.assertNotIn('"keys"', self.read_directly("Pie").get_data(as_text=True))

    def read_directly(self, model):
        body = {"protocol": 1, "reads": [{"model": model, "fields": []}]}
        return self.app.test_client().post("/api/flask-restless-batch", json=body)

    def test_lets_an_application_with_no_api_start(self):
        Companion(self.app, self.manager)
        self.assertEqual(list(self.datamodel(self.app)), ["FlaskRestlessDatamodel"])

    def test_names_what_is_wrong_with_an_option(self):
        class Unserved(self.Base):
            id = key_column()

        self.serve(self.Pie)
        for message, options in [
            ("expose names Unserved, which has no API", {"expose": {Unserved: []}}),
            ("Pie.name is not a method", {"expose": {self.Pie: ["name"]}}),
            ("direct names Unserved", {"direct": [Unserved]}),
            ("direct takes model classes, not 'Pie'", {"direct": ["Pie"]}),
            ("Pie.name, which is a field already", {"inputs": {self.Pie: {"name": str}}}),
            ("choose one of bool, int", {"inputs": {self.Pie: {"code": "text"}}}),
        ]:
            with self.assertRaisesRegex((ValueError, TypeError), message):
                Companion(self.app, self.manager, **options)
        with self.assertRaisesRegex(TypeError, "APIManager"):
            Companion(self.app)

    @only_on("classic")
    def test_beside_flask_restless_datamodel(self):
        if flask.__version__.startswith("1."):
            self.skipTest("flask-restless-datamodel needs Flask 2")
        # Importing it patches Flask-Restless, which the other tests want as it is.
        for name in [name for name in sys.modules if name.startswith("flask_restless.")]:
            self.addCleanup(vars(sys.modules[name]).update, dict(vars(sys.modules[name])))
        from flask_restless_datamodel import DataModel

        def members_only(**_):
            if "Stranger" in flask.request.headers:
                refuse(401, "Sign in")

        self.app = flask.Flask("beside")
        self.manager = flask_restless.APIManager(
            self.app, session=self.session, preprocessors={LIST: [members_only]}
        )
        self.Pie.query = self.session.query_property()
        self.serve(self.Pie)
        neighbour = DataModel(self.manager, commit_on_method_return=True)
        self.manager.create_api(neighbour, methods=["GET"])
        neighbour.register_rpc_blueprint()
        datamodel = self.publish()
        neighbour.cereal.register_class("Fraction", Fraction, str, Fraction)

        prefix = datamodel["FlaskRestlessDatamodel"]["rpc_prefix"]
        self.assertEqual(prefix, "/api/restless-graphql")
        self.assertEqual(list(datamodel["Pie"]["methods"]), ["double", "half", "rename"])
        self.assertEqual(datamodel["Pie"]["methods"]["double"]["args"], ["number"])
        for each in (prefix, "/api"):
            self.assertEqual(self.call("pie/1/half", prefix=each), tagged("Fraction", "1/2"))
            self.assertEqual(self.call("pie/1/double", 4, prefix=each), 8)
        self.call("pie/1/rename", "kept", prefix=prefix)
        self.session.remove()
        self.assertEqual(self.Pie.query.one().name, "kept")
        reply = self.app.test_client().get("/api/flask-restless-datamodel", headers={"Stranger": "yes"})
        self.assertEqual(reply.status_code, 401)
