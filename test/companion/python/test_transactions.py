"""A transaction learns nothing outside the caller's own requests, and takes back no more than its writes."""

import flask
import sqlalchemy
from sqlalchemy import Column, ForeignKey, Integer, String
from sqlalchemy.orm import relationship
from sqlalchemy.pool import StaticPool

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
    refuse,
    rows_of,
)
from restless_graphql_companion import expose

UPDATE = "PATCH_SINGLE" if IS_CLASSIC else "PATCH_RESOURCE"
VALUES = ["body"] if IS_CLASSIC else ["body", "data", "attributes"]
WRITABLE = {"methods": ["GET", "POST", "PATCH", "DELETE"]}


def update(key, **values):
    body = values if IS_CLASSIC else {"data": {"type": "till", "attributes": values}}
    return {"model": "Till", "action": "update", "path": "/api/till", "key": [key], "body": body}


def increment(key, column="cash", to="cash"):
    return {**update(key), "blanks": [{"at": [*VALUES, to], "column": column, "add": "5"}]}


def unlink_tills(*ids):
    at = ["body", "data", "relationships", "tills", "data"]
    return {
        **update(1),
        "model": "Shop",
        "path": "/api/shop",
        "body": {"data": {"type": "shop", "relationships": {"tills": {}}}},
        "blanks": [{"at": at, "relation": "tills", "without": ids}],
    }


class TransactionTest(AppTest):
    def setUp(self):
        super().setUp()

        class Shop(self.Base):
            id = key_column()

        class Till(self.Base):
            id = key_column()
            code = Column(String, unique=True)
            cash = Column(Integer)
            misses = Column(Integer, default=0)
            shop_id = Column(Integer, ForeignKey("shop.id"))
            shop = relationship(Shop, backref="tills")

            @expose
            def count(self):
                return self.cash

        self.Shop, self.Till = Shop, Till
        self.seed(Shop(id=1), Shop(id=2), Till(id=1, code="k7", cash=10), Till(id=2, code="z2", cash=900))

    def guard(self, **options):
        self.serve(self.Shop)
        self.serve(self.Till, **{**WRITABLE, **options})
        self.publish()

    def problem(self, *steps, conditions=(), **request):
        reply = self.batch(transaction={"steps": steps, "conditions": conditions}, **request)
        return reply.get("message") or reply.get("failure", {}).get("problem")

    def cash(self, engine=None):
        return [cash for (cash,) in self.sql("SELECT cash FROM till ORDER BY id", engine)]

    def guard_with_mask(self, mask):
        def hide(result, **_request):
            for row in rows_of(result):
                columns_of(row).update({"cash": mask} if int(row["id"]) == 2 else {})

        self.guard(postprocessors={LIST: [hide], ROW: [hide]})

    def test_an_increment_moves_no_value_to_another_field_or_row(self):
        self.guard_with_mask(0)
        moved = increment(2)
        moved["blanks"].append({"at": ["key", 0], "column": "id", "add": "-1"})
        self.assertIn("under its column's name", self.problem(moved))
        self.assertIn("under its column's name", self.problem(increment(2, to="misses")))
        self.assertEqual([self.problem(increment(2)), self.problem(increment(1))], ["masked", None])
        self.assertEqual(self.cash(), [15, 900])

    def test_an_increment_leaves_what_shows_as_null(self):
        self.guard_with_mask(None)
        self.assertIsNone(self.problem(increment(2)))
        self.assertEqual(self.cash(), [10, 900])

    def test_a_hidden_target_is_as_a_missing_one(self):
        only_first = lambda **request: filters_of(**request).append({"name": "id", "op": "eq", "val": 1})  # noqa: E731
        self.serve(self.Shop, preprocessors={LIST: [only_first]})
        self.serve(self.Till, **WRITABLE)
        self.publish()
        steps = ({**update(1, cash=1), "targets": [{"relation": "shop", "key": [key]}]} for key in (1, 2, 3))
        self.assertEqual([self.problem(step) for step in steps], [None, "unmet", "unmet"])

    @only_on("ng", "beta")
    def test_a_link_that_a_view_hides_is_kept_and_no_hook_sees_it(self):
        def hide_even(result, **_request):
            for row in rows_of(result):
                linkage = row["relationships"]["tills"]["data"]
                linkage[:] = [link for link in linkage if int(link["id"]) % 2]

        def note_links(data, **_request):
            seen.append([link["id"] for link in data["data"]["relationships"]["tills"]["data"]])

        seen = []
        self.seed(self.Till(id=3), self.Till(id=4))
        self.sql("UPDATE till SET shop_id = 1")
        hooks = {"preprocessors": {UPDATE: [note_links]}, "postprocessors": {LIST: [hide_even]}}
        self.serve(self.Till)
        self.serve(self.Shop, allow_to_many_replacement=True, **hooks, **WRITABLE)
        self.publish()
        self.assertIsNone(self.problem(unlink_tills("1", "2")))
        self.assertEqual(seen, [["3"]])
        self.assertEqual(self.sql("SELECT id FROM till WHERE shop_id = 1 ORDER BY id"), [(2,), (3,), (4,)])

    @only_on("ng", "beta")
    def test_an_unlink_from_a_relation_that_no_view_shows_is_not_acknowledged(self):
        def leave_out(result, **_request):
            for row in rows_of(result):
                del row["relationships"]["tills"]

        self.sql("UPDATE till SET shop_id = 1")
        self.serve(self.Till)
        self.serve(self.Shop, allow_to_many_replacement=True, postprocessors={LIST: [leave_out]}, **WRITABLE)
        self.publish()
        self.assertEqual(self.problem(unlink_tills("1")), "unread")
        self.assertEqual(self.sql("SELECT count(*) FROM till WHERE shop_id = 1"), [(2,)])

    @only_on("classic")
    def test_an_id_reaches_no_row_whose_url_is_a_secret(self):
        self.guard(primary_key="code", preprocessors={LIST: [lambda **_: refuse(403, "Use your link")]})
        delete = {"model": "Till", "action": "delete", "path": "/api/till", "key": [2]}
        self.assertEqual([self.problem(update(1, cash=0)), self.problem(delete)], ["unread", "unread"])
        self.assertEqual(self.call("till/2/count"), (403, "Use your link"))
        self.assertEqual(self.cash(), [10, 900])

    @only_on("classic")
    def test_nor_one_whose_url_key_the_list_leaves_out(self):
        self.guard(primary_key="code", exclude_columns=["code"], methods=["GET", "PATCH"])
        self.assertEqual(self.problem(update(1, cash=0)), "no-url")
        self.assertIsNone(self.call("till/2/count"))
        self.assertEqual(self.cash(), [10, 900])

    def count_and_refuse_second(self, instance_id=None, resource_id=None, **_request):
        if (instance_id or resource_id) == "2":
            self.session.query(self.Till).get(2).misses += 1
            self.session.commit()
            refuse(403, "Wrong code")

    def test_what_a_guard_commits_before_it_refuses_stays(self):
        self.guard(preprocessors={UPDATE: [self.count_and_refuse_second]})
        self.assertEqual(self.problem(update(2, cash=0)), "refused")
        self.assertEqual(self.problem(update(1, cash=0), update(2, cash=0)), "refused")
        self.assertEqual(self.sql("SELECT cash, misses FROM till ORDER BY id"), [(10, 0), (900, 2)])

    def test_but_not_the_write_that_a_postprocessor_commits_along(self):
        self.guard(postprocessors={UPDATE: [lambda **_: self.count_and_refuse_second("2")]})
        self.assertEqual(self.problem(update(1, cash=0)), "refused")
        self.assertEqual(self.sql("SELECT cash, misses FROM till ORDER BY id"), [(10, 0), (900, 1)])

    def test_what_a_read_hook_leaves_uncommitted_is_dropped_though_rows_are_locked(self):
        def scribble(**_request):
            self.session.execute(sqlalchemy.text("UPDATE till SET misses = 99"))

        self.guard(preprocessors={LIST: [scribble]})
        condition = {"model": "Till", "where": equal("id", 1), "keys": [[1]]}
        self.assertIsNone(self.problem(increment(1), conditions=[condition]))
        self.assertEqual(self.sql("SELECT cash, misses FROM till ORDER BY id"), [(15, 0), (900, 0)])

    def tenant_engine(self):
        engine = sqlalchemy.create_engine("sqlite://", poolclass=StaticPool)
        self.Base.metadata.create_all(engine)
        self.sql("INSERT INTO till (id, code, cash) VALUES (1, 'a', 100), (2, 'b', 200)", engine)
        return engine

    def bind_each_request(self, choose):
        @self.app.before_request
        def bind():
            if "Tenant" in flask.request.headers:
                self.session.remove()
                self.session(bind=choose())

    def test_a_tenant_has_its_own_database(self):
        own, tenant = self.tenant_engine(), {"headers": {"Tenant": "acme"}}
        self.bind_each_request(lambda: own)
        self.guard()
        self.assertIsNone(self.problem(increment(1), **tenant))
        self.assertEqual(self.problem(update(1, cash=0), update(2, code="a"), **tenant), "refused")
        self.assertEqual([self.cash(own), self.cash()], [[105, 200], [10, 900]])

    def test_an_engine_for_each_request_gets_no_transaction(self):
        engines = []
        self.bind_each_request(lambda: engines.append(self.tenant_engine()) or engines[-1])
        self.guard()
        self.assertEqual(self.problem(update(1, cash=0), headers={"Tenant": "acme"}), "rest")
        self.assertEqual([self.cash(engine) for engine in engines], [[100, 200]] * 2)

    def test_a_tenant_has_its_own_schema(self):
        self.sql("ATTACH ':memory:' AS acme")
        self.sql("CREATE TABLE acme.till AS SELECT id, code, cash * 2 AS cash, misses, shop_id FROM till")
        self.bind_each_request(lambda: self.engine.execution_options(schema_translate_map={None: "acme"}))
        self.guard()
        self.assertIsNone(self.problem(increment(1), headers={"Tenant": "acme"}))
        self.assertEqual([self.sql("SELECT cash FROM acme.till"), self.cash()], [[(25,), (1800,)], [10, 900]])
