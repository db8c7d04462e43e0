"""With a library that lacks a private name, the application starts, and the model is left to REST."""

import sys
from unittest import mock

import flask_restless
from sqlalchemy.orm import Query

from kit import LINE, AppTest, key_column
from restless_graphql_companion import Companion


class PrivateNameTest(AppTest):
    def setUp(self):
        super().setUp()

        class Pie(self.Base):
            id = key_column()

        self.seed(Pie(id=1))
        self.serve(Pie)

    def without(self, cls, name):
        owner = next(base for base in cls.__mro__ if name in vars(base))
        self.addCleanup(setattr, owner, name, vars(owner)[name])
        delattr(owner, name)

    def check_left_to_rest(self, why):
        direct = self.publish()["Pie"]["direct"]
        self.assertEqual((direct["reads"], direct["writes"]), ("rest", False))
        self.assertIn(why, direct["why"])
        self.assertEqual(self.ids("Pie"), "rest")

    def test_of_sqlalchemy(self):
        self.without(Query, "_execution_options")
        self.check_left_to_rest("Query._execution_options")

    def test_of_flask_restless(self):
        views = sys.modules["flask_restless.views" + ("" if LINE == "classic" else ".base")]
        cls = {"classic": "API", "ng": "FetchView", "beta": "APIBase"}[LINE]
        name = "_selectinload_included_relationships" if LINE == "ng" else "_paginated"
        self.without(getattr(views, cls), name)
        self.check_left_to_rest(name)

    def test_that_means_something_else(self):
        with mock.patch.object(Query, "limit", lambda query, _limit: query):
            self.check_left_to_rest("cannot read the queries of SQLAlchemy")

    def test_of_flask(self):
        for endpoint, view in self.app.view_functions.items():
            self.app.view_functions[endpoint] = stand_in = lambda **_arguments: "rows"
            stand_in.view_class = getattr(view, "view_class", None)
        with mock.patch.object(self.app.logger, "error") as log:
            Companion(self.app, self.manager)
        self.assertIn("this version of Flask", log.call_args[0][1])
        self.assertEqual(self.batch(reads=[]), {"status": 404})

    def test_a_version_that_is_too_old_is_named(self):
        with mock.patch.object(flask_restless, "__version__", "0.15.1"):
            with mock.patch.object(self.app.logger, "error") as log:
                Companion(self.app, self.manager)
            self.assertIn("0.15.1", log.call_args[0][1])
