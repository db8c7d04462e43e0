"""Column types and relations that a database stores otherwise than rows show them."""

import os
import random
import unittest
import uuid
from decimal import Decimal
from unittest import mock

import flask
import sqlalchemy
from database_kit import CASELESS, DATABASE, DatabaseTest, Enciphered
from sqlalchemy import CHAR, Column, ForeignKey, Integer, Numeric, Text, TypeDecorator, Unicode
from sqlalchemy.dialects import mysql
from sqlalchemy.orm import relationship

from kit import IS_CLASSIC, LIST, key_column


def compare(column, op, *values):
    return {"column": column, "op": op, "values": values}


def only_in(database):
    return unittest.skipUnless(database == DATABASE, f"is for {database}")


class CustomTypeTest(DatabaseTest):
    def serve_column(self, kind, *values):
        class Worker(self.Base):
            id = key_column()
            value = Column(kind)

        self.seed(*(Worker(id=number, value=value) for number, value in enumerate(values, 1)))
        self.serve(Worker)
        self.publish()

    def figures(self, *measures, **read):
        result = self.read("Worker", measures=measures, **read)
        return result.get("failure") or result["by"] + result["figures"]

    def test_ciphertext_is_looked_up_but_never_sorted_searched_or_measured(self):
        self.serve_column(Enciphered, "ash", "birch")
        self.assertEqual(self.ids("Worker", where=compare("value", "eq", "birch")), [2])
        for where in (("gt", "b"), ("icontains", "irc"), ("spells", "i")):
            self.assertEqual(self.ids("Worker", where=compare("value", *where)), "rest")
        self.assertEqual(self.ids("Worker", order=[{"column": "value"}]), "rest")
        self.assertEqual([self.figures("min:value"), self.figures("count", by=["value"])], ["rest"] * 2)

    def test_a_cipher_with_a_nonce_is_not_even_looked_up(self):
        class Salted(TypeDecorator):
            impl = Unicode(100)

            def process_bind_param(self, value, dialect):
                return f"{os.urandom(8).hex()}:{value}"

            def process_result_value(self, value, dialect):
                return value.rpartition(":")[2]

        self.serve_column(Salted, "ash")
        self.assertEqual(self.ids("Worker", where=compare("value", "eq", "ash")), "rest")

    def test_a_scaled_number_is_summed_as_shown(self):
        class Cents(TypeDecorator):
            impl = Integer

            def process_bind_param(self, value, dialect):
                return int(value * -100)

            def process_result_value(self, value, dialect):
                return Decimal(value) / -100

        self.serve_column(Cents, Decimal("1.5"), 2)
        self.assertEqual(self.figures("sum:value"), [[["3.5", 2]]])
        self.assertEqual(self.figures("sum:value", by=["id"], order=[{"index": 1}], limit=1), "rest")

    def test_a_type_that_masks_some_values_makes_no_groups(self):
        class Card(TypeDecorator):
            impl = Unicode(20)

            def process_result_value(self, value, dialect):
                return "****" if value.isdigit() else value

        self.serve_column(Card, "1111", "2222")
        self.assertEqual([self.figures("count", by=["value"]), self.figures("distinct:value")], ["rest"] * 2)

    def test_a_uuid_in_text_stays_in_sql(self):
        class Uuid(TypeDecorator):
            impl = CHAR(32)

            def process_bind_param(self, value, dialect):
                return uuid.UUID(str(value)).hex

            def process_result_value(self, value, dialect):
                return uuid.UUID(value)

        self.serve_column(Uuid, uuid.UUID(int=9), uuid.UUID(int=3))
        self.assertEqual(self.ids("Worker", order=[{"column": "value"}]), [2, 1])
        self.assertEqual(self.figures("min:value"), [[str(uuid.UUID(int=3))]])

    def test_long_texts_that_differ_at_the_end_are_different_groups(self):
        self.serve_column(Text(collation=CASELESS), *("a" * 3000 + end for end in "xyXx"))
        self.assertEqual(sorted(self.figures("count", by=["value"])[1]), [1, 1, 2])

    @only_in("sqlite")
    def test_a_decimal_is_rounded_in_sql_as_it_is_in_rows(self):
        draw = random.Random(1)
        stored = [
            Decimal(draw.randrange(-(10**digits), 10**digits) * 10 + 5) / 1000 for digits in [3, 9, 14] * 300
        ]
        self.serve_column(Numeric(20, 2), *stored)
        shown = self.read("Worker", fields=["value"])["fields"][0]
        self.assertEqual(len(self.ids("Worker", where=compare("value", "in", *shown))), len(stored))
        self.assertEqual(self.figures("sum:value")[0][0][0], str(sum(map(Decimal, shown))))

    @only_in("sqlite")
    def test_a_limit_drops_no_group_for_a_sum_that_sql_got_wrong(self):
        self.serve_column(Numeric(10, 2), Decimal("1.00"), Decimal("9.999"))
        largest = self.figures("sum:value", by=["id"], order=[{"index": 1, "descending": True}], limit=1)
        self.assertEqual(largest, [[2], [["10.00", 1]]])
        having = {"index": 1, "op": "gt", "values": [5]}
        self.assertEqual(self.figures("sum:value", by=["id"], having=having), "rest")

    @only_in("mysql")
    def test_a_set_is_a_list(self):
        self.serve_column(mysql.SET("red", "blue"), {"red", "blue"}, set())
        self.assertEqual(self.read("Worker", fields=["value"])["fields"], [[["blue", "red"], []]])

    @only_in("mysql")
    def test_an_unsigned_value_is_compared_and_summed_exactly(self):
        self.serve_column(mysql.BIGINT(unsigned=True), 2**64 - 1, 2**64 - 2)
        self.assertEqual(self.ids("Worker", where=compare("value", "eq", str(2**64 - 2))), [2])
        self.assertEqual(self.figures("sum:value")[0][0][0], str(2**65 - 3))

    @only_in("sqlite")
    def test_an_untested_database_gets_only_portable_sql(self):
        self.engine.dialect.name = "other"
        self.serve_column(Unicode(10), "b", "a")
        self.assertEqual(
            self.ids("Worker", where=compare("value", "ne", "c"), order=[{"column": "value"}]), [2, 1]
        )
        self.assertEqual(self.figures("count", "sum:id"), [[2], [["3", 2]]])
        self.assertEqual(self.ids("Worker", where=compare("value", "spells", "a")), "rest")
        self.assertEqual(self.figures("count", by=["value"]), "rest")


class RelationTest(DatabaseTest):
    def serve_meters(self, **options):
        class Reading(self.Base):
            id = key_column()
            level = Column(Integer)
            size = Column(sqlalchemy.Enum("small", "large", name="reading_size"))
            meter_id = Column(Integer, ForeignKey("meter.id"))
            meters = relationship("Meter", uselist=True, viewonly=True)

        class Meter(self.Base):
            id = key_column()
            readings = relationship(Reading)
            latest = relationship(Reading, uselist=False, order_by=Reading.id.desc(), viewonly=True)

        self.seed(
            Meter(id=1, readings=[Reading(id=1, level=10), Reading(id=2, level=50, size="small")]),
            Meter(id=2, readings=[Reading(id=3, level=60), Reading(id=4, level=40, size="large")]),
            Meter(id=3),
        )
        self.serve(Meter)
        self.serve(Reading, **options)
        self.publish()
        return Meter, Reading

    def latest(self):
        below = self.read("Meter", fields=[], below=[{"path": ["latest"], "fields": []}])["below"][0]
        return [[below["keys"][0][place] for place in places] for places in below["lists"]]

    def by_latest(self, column):
        return self.ids("Meter", order=[{"column": column, "through": ["latest"], "nulls": "last"}])

    def hiding_level(self, level):
        def hide(search_params=None, filters=None, **_others):
            given = search_params.setdefault("filters", []) if IS_CLASSIC else filters
            given.append({"name": "level", "op": "neq", "val": level})

        return {"preprocessors": {LIST: [hide]}}

    def test_a_to_one_with_an_order_is_its_first_row(self):
        self.serve_meters()
        self.assertEqual(self.latest(), [[2], [4], []])
        self.assertEqual(self.by_latest("level"), [2, 1, 3])
        has = {"relation": "latest", "where": compare("level", "lt", 45)}
        self.assertEqual(self.ids("Meter", where=has), [2])
        self.assertEqual(self.ids("Meter", where={**has, "negated": True}), [1, 3])

    def test_the_second_row_does_not_stand_in_for_a_hidden_first_one(self):
        self.serve_meters(**self.hiding_level(50))
        self.assertEqual(self.latest(), [[], [4], []])
        self.assertEqual(self.ids("Meter", where={"relation": "latest", "where": {"and": []}}), [2])

    def test_an_enum_keeps_its_order_behind_a_guarded_relation(self):
        self.serve_meters(**self.hiding_level(0))
        self.assertEqual(self.by_latest("size"), [2, 1, 3] if DATABASE == "sqlite" else [1, 2, 3])

    def test_a_list_over_a_foreign_key_leads_to_its_one_row(self):
        self.serve_meters()
        below = self.read("Reading", fields=[], below=[{"path": ["meters"], "fields": []}])["below"][0]
        self.assertEqual((below["keys"], below["lists"]), ([[1, 2]], [[0], [0], [1], [1]]))
        order = [{"column": "id", "through": ["meters"], "descending": True}]
        self.assertEqual(self.ids("Reading", order=order), [3, 4, 1, 2])

    def test_no_statement_joins_two_databases(self):
        _, reading = self.serve_meters()
        other = sqlalchemy.create_engine("sqlite://")
        with mock.patch.dict(self.session.session_factory.kw, binds={reading: other}):
            self.assertEqual(self.ids("Meter"), [1, 2, 3])
            self.assertEqual(self.ids("Meter", where={"relation": "readings", "where": {"and": []}}), "rest")
            self.assertEqual(self.ids("Meter", order=[{"count": ["readings"]}]), "rest")
            self.assertEqual(self.by_latest("level"), "rest")


class RequestTest(DatabaseTest):
    def serve_notes(self, **options):
        class Note(self.Base):
            id = key_column()
            text = Column(Unicode(20))

        self.seed(Note(id=1, text="pin 1234"), Note(id=2, text="pin 9999"))
        self.serve(Note, **options)
        self.publish()

    def test_a_search_and_a_distinct_count_see_masked_values(self):
        def mask(result, **_others):
            for row in result["objects" if IS_CLASSIC else "data"]:
                row.get("attributes", row)["text"] = "hidden"

        self.serve_notes(postprocessors={LIST: [mask]})
        self.assertEqual(self.ids("Note", where=compare("text", "spells", "1")), [])
        self.assertEqual(self.ids("Note", where=compare("text", "spells", "h")), [1, 2])
        self.assertEqual(self.read("Note", measures=["distinct:text"])["figures"], [[1]])

    def test_hooks_see_the_column_of_a_search_or_a_json_filter(self):
        def guard(search_params=None, filters=None, **_others):
            if "'text'" in repr(search_params or filters):
                flask.abort(403)

        self.serve_notes(preprocessors={LIST: [guard]})
        for where in (compare("text", "notSpells", "1"), {**compare("text", "isNull"), "json": []}):
            self.assertEqual(self.ids("Note", where=where), "refused")

    def test_malformed_additions_refuse_the_batch(self):
        self.serve_notes()
        counted = {"by": ["text"], "measures": ["count", "min:id"]}
        for read in (
            {"where": compare("text", "spells")},
            {"where": compare("text", "spells", *"a" * 101)},
            {"where": compare("text", "spells", "a\0")},
            {"where": {**compare("text", "like", "a"), "json": []}},
            {"where": {**compare("text", "isNull"), "json": ["a"] * 17}},
            {"by": [{"column": "text", "unit": "day', x"}], "measures": ["count"]},
            {**counted, "having": {"index": 1, "op": "gt", "values": ["1 OR 1"]}},
            {**counted, "having": {"index": 2, "op": "gt", "values": [1]}},
        ):
            self.assertEqual(self.batch({"model": "Note", **read}).status_code, 400, read)
