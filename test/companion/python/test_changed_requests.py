"""Hooks that do more to a list's request than add a filter. None of them may be passed by."""

import pickle
import re
import sys
import unittest
from functools import wraps
from unittest import mock

import flask
from sqlalchemy import Column, ForeignKey, Integer, String, event
from sqlalchemy.orm import Query, relationship
from werkzeug.datastructures import ImmutableMultiDict

from kit import (
    IS_CLASSIC,
    LIST,
    ROW,
    AppTest,
    columns_of,
    equal,
    filters_of,
    key_column,
    only_on,
    pages_of,
    refuse,
    rows_of,
)

PAGE, SIZE = ("page", "results_per_page") if IS_CLASSIC else ("page[number]", "page[size]")
EVERYONE = [1, 2, 3, 4, 5]


def force_arguments(**forced):
    flask.request.args = ImmutableMultiDict({**flask.request.args.to_dict(), **forced})


def no_search_by_pay(search_params=None, filters=None, sort=None, **_request):
    for terms in (search_params["filters"], search_params["order_by"]) if IS_CLASSIC else (filters, sort):
        terms[:] = [term for term in terms if "pay" not in str(term)]


class ChangedRequestTest(AppTest):
    def setUp(self):
        super().setUp()

        class Crew(self.Base):
            id = key_column()
            hands = relationship("Hand", backref="crew")

        class Hand(self.Base):
            id = key_column()
            name = Column(String)
            pay = Column(Integer)
            crew_id = Column(Integer, ForeignKey("crew.id"))

        self.Crew, self.Hand = Crew, Hand
        self.seed(Crew(id=1), *(Hand(id=n, name=f"h{n}", pay=60 - 10 * n, crew_id=1) for n in EVERYONE))

    def guard(self, before=None, after=None, **options):
        self.serve(self.Crew)
        hooks = {"preprocessors": {LIST: [before] if before else []}}
        self.serve(self.Hand, **hooks, postprocessors={LIST: [after]} if after else {}, **options)
        self.publish()

    def check_only_rest_lists(self):
        through = {"relation": "hands", "where": equal("id", 5)}
        self.assertEqual(self.ids("Hand"), "rest")
        self.assertEqual(self.ids("Hand", measures=["sum:pay"]), "rest")
        self.assertEqual(self.ids("Crew", where={**through, "where": equal("name", "h5")}), "rest")

    @only_on("classic")
    def test_a_fixed_preview(self):
        self.guard(lambda search_params: (search_params.clear(), search_params.update(limit=2))[0])
        self.check_only_rest_lists()
        self.assertEqual(self.ids("Hand", where=equal("id", 5)), "rest")
        self.assertEqual(self.ids("Hand", where=equal("id", 2)), [2])

    @only_on("classic")
    def test_a_default_limit_gives_way(self):
        self.guard(lambda search_params: search_params.setdefault("limit", 2))
        self.assertEqual(self.ids("Hand"), EVERYONE)

    def test_a_forced_first_page(self):
        self.app.before_request(lambda: force_arguments(**{PAGE: "1"}))
        self.guard(**pages_of(2))
        self.check_only_rest_lists()
        self.assertEqual(self.ids("Hand", limit=2), [1, 2])
        self.assertEqual(self.ids("Hand", limit=2, offset=2), "rest")

    def test_a_forced_page_size(self):
        self.guard(lambda **_request: force_arguments(**{SIZE: "2"}))
        self.check_only_rest_lists()

    def test_later_pages_that_are_refused(self):
        self.guard(
            lambda **_: flask.request.args[PAGE] == "1" or refuse(401, "Log in for more"), **pages_of(2)
        )
        self.check_only_rest_lists()
        self.assertEqual(self.ids("Hand", limit=2), [1, 2])

    @only_on("ng", "beta")
    def test_a_forced_fieldset(self):
        self.app.before_request(lambda: force_arguments(**{"fields[hand]": "name"}))
        self.guard()
        self.assertEqual(self.ids("Hand", fields=["pay"]), "rest")
        result = self.read("Hand", fields=["name", "pay"], keys=[[2]], purpose="id", single=True)
        self.assertEqual((result["fields"], result["absent"]), ([["h2"], [None]], [[], [0]]))

    def test_a_column_that_is_taken_out_of_rows_filters_and_orders(self):
        self.guard(
            no_search_by_pay, lambda result, **_: [columns_of(row).pop("pay") for row in rows_of(result)]
        )
        for pay in (50, 51):
            self.assertEqual(self.ids("Hand", where=equal("pay", pay)), "rest")
            self.assertEqual(self.ids("Hand", where=equal("pay", pay), measures=["count"]), "rest")
        self.assertEqual(self.ids("Hand", order=[{"column": "pay"}]), "rest")
        self.assertEqual(self.ids("Hand", where=equal("name", "h3")), [3])

    def test_a_mask_on_a_column_that_cannot_be_searched(self):
        def mask(result, **_request):
            for row in rows_of(result):
                columns_of(row).update({} if int(row["id"]) < 4 else {"pay": 0})

        self.guard(no_search_by_pay, mask, **pages_of(2))
        self.assertEqual(self.ids("Hand", where=equal("pay", 10)), [])
        self.assertEqual(self.ids("Hand", where=equal("pay", 0)), [4, 5])
        self.assertEqual(self.ids("Hand", order=[{"column": "pay"}], limit=3), [4, 5, 3])

    def test_assigned_filters_are_the_scope(self):
        def assign(**request):
            filters_of(**request)[:] = [{"name": "pay", "op": "gt", "val": 25}]

        self.guard(assign)
        self.assertEqual(self.ids("Hand", where={"column": "id", "op": "gt", "values": [1]}), [2, 3])

    def test_a_demanded_filter_holds_for_rows_that_are_shown_to_look_for_masks(self):
        def demand(**request):
            if {"name": "name", "op": "eq", "val": "h1"} not in filters_of(**request):
                refuse(403, "Ask for your own")

        self.guard(demand, lambda result, **_: [columns_of(row).update(name="h1") for row in rows_of(result)])
        self.assertIn(self.ids("Hand", where=equal("name", "h1")), ([1], "refused"))

    def test_a_query_listener_that_sets_a_limit(self):
        def two_rows(query):
            return query.limit(2) if query.column_descriptions[0]["type"] is self.Hand else query

        self.guard()
        event.listen(Query, "before_compile", two_rows, retval=True)
        self.addCleanup(event.remove, Query, "before_compile", two_rows)
        self.check_only_rest_lists()

    def test_a_patch_on_the_query_that_views_start_from(self):
        def narrowed(session, model):
            return session.query(model).filter(model.id < 3)

        modules = [module for name, module in sys.modules.items() if name.startswith("flask_restless.")]
        for module in filter(lambda module: hasattr(module, "session_query"), modules):
            patch = mock.patch.object(module, "session_query", narrowed)
            patch.start()
            self.addCleanup(patch.stop)
        self.guard()
        self.assertEqual([self.ids("Hand"), self.ids("Hand")], [[1, 2], [1, 2]])

    @unittest.skipUnless(IS_CLASSIC and hasattr(flask.json, "provider"), "is for 0.17 on Flask 2.2")
    def test_a_json_provider_that_leaves_a_column_out(self):
        class Discreet(type(self.app.json)):
            def dumps(self, document, **options):
                return re.sub(r'"pay": ?\d+', '"pay": null', super().dumps(document, **options))

        self.app.json = Discreet(self.app)
        self.guard()
        self.assertEqual(self.read("Hand", fields=["pay"], limit=1)["fields"], [[None]])

    def hide_even_hands(self, **options):
        def hide_links(result, **_request):
            for row in rows_of(result):
                holder, name = (row, "hands") if IS_CLASSIC else (row["relationships"]["hands"], "data")
                holder[name] = [hand for hand in holder[name] if int(hand["id"]) % 2]

        self.serve(self.Crew, postprocessors={LIST: [hide_links]}, **options)
        self.serve(self.Hand)
        self.publish()

    def test_a_filter_that_hooks_take_out_follows_only_the_links_that_are_shown(self):
        self.hide_even_hands(preprocessors={LIST: [lambda **request: filters_of(**request).clear()]})
        has_hand = ({"relation": "hands", "where": equal("id", key), "negated": False} for key in (1, 2, 9))
        self.assertEqual([self.ids("Crew", where=where) for where in has_hand], [[1], [], []])
        self.assertEqual(self.ids("Crew", where={"count": ["hands"], "op": "eq", "values": [3]}), [1])

    def test_nor_does_a_longer_path(self):
        self.hide_even_hands()
        (hands,) = self.read("Hand", limit=1, below=[{"path": ["crew", "hands"]}])["below"]
        self.assertEqual(hands.get("keys", hands), [[1, 3, 5]])

    def test_links_that_a_view_hides_are_not_followed(self):
        self.hide_even_hands()
        below = [{"path": ["hands"], "offset": 1}, {"path": ["hands"], "measures": ["count"]}]
        hands, count = self.read("Crew", below=below)["below"]
        self.assertEqual((hands["keys"], count["figures"]), ([[3, 5]], [[3]]))

    def test_a_cache_stores_no_placeholder(self):
        stored = []

        def cached(view):
            @wraps(view)
            def caching(**arguments):
                response = view(**arguments)
                if isinstance(response, flask.Response):
                    stored.append(pickle.loads(pickle.dumps(response)))
                return response

            return caching

        self.serve(self.Crew, self.Hand)
        self.app.view_functions.update({name: cached(view) for name, view in self.app.view_functions.items()})
        self.publish()
        self.assertEqual(self.read("Hand", measures=["count"])["figures"], [[5]])
        self.assertIn(None, stored)
        self.assertTrue(all(each is None or b"h1" in each.get_data() for each in stored))

    def test_the_route_has_one_path_and_the_hosts_of_the_api(self):
        self.app.config["SERVER_NAME"] = "localhost"
        self.app.subdomain_matching = True
        self.guard()
        reads = [{"model": "Hand"}]
        self.assertEqual([self.ids("Hand"), self.ids("Hand")], [EVERYONE, EVERYONE])
        self.assertEqual(self.batch("/x/api/flask-restless-batch", reads=reads), {"status": 404})
        self.assertEqual(self.ids("Hand", headers={"Host": "other.localhost"}), "refused")

    def test_a_refusal_keeps_its_reason(self):
        self.app.before_request(
            lambda: flask.abort(403, "Your plan has expired.") if "hand" in flask.request.path else None
        )
        self.serve(self.Hand)
        self.publish()
        self.assertIn("Your plan has expired.", self.read("Hand")["answer"]["text"])

    @only_on("classic")
    def test_a_url_key_that_only_a_closed_list_could_tell(self):
        to_login = {ROW: [lambda **_request: flask.abort(flask.redirect(f"/in?next={flask.request.path}"))]}
        self.serve(
            self.Hand, primary_key="name", preprocessors={LIST: [lambda **_: refuse(403, "No")], **to_login}
        )
        self.publish()
        result = self.read("Hand", keys=[[2]], purpose="id", single=True, fields=["pay"])
        self.assertEqual(result["answer"], {"status": 403, "body": {"message": "No"}})
