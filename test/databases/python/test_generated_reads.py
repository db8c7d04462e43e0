"""Generated reads of awkward columns equal what plain Python makes of the values that rows show."""

import json
import operator
import os
import random
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import flask
import sqlalchemy
from database_kit import CASELESS, DATABASE, VERSION, DatabaseTest, Enciphered
from sqlalchemy import JSON, REAL, Column, Date, DateTime, Enum, Float, Integer, Numeric, Unicode
from sqlalchemy.dialects import mysql, postgresql

from kit import IS_CLASSIC, LIST, key_column

CASES = int(os.environ.get("TEST_CASES", 300))
SEED = int(os.environ.get("TEST_SEED", 20261))
HAS_JSON = DATABASE != "sqlite" or VERSION > (1, 2)

SIGNS = {name: getattr(operator, name.replace("te", "e")) for name in "eq ne gt gte lt lte".split()}
SIZES = ["small", "medium", "large"]
WORDS = ["red", "Red", "RED", "réd", "red ", "Zoë", "ZOË", "a]^-b", "50%_", "*?[x\\", "😀.", ""]
STEPS = ["a", "A", "é", "0", "1", "01", 'q"\\', "a.b", "*", "", "😀"]
if DATABASE != "mysql":  # There, such a key is left to REST.
    STEPS.append("-1")
SCALARS = [0, 1, 1.0, 2.5, -3, 1e-7, True, False, "1", "true", "null", "red", "Red", "red ", "é", '"', ""]
PRICES = ["1.239", "1.24", "1.241", "1.005", "1.00", "2.675", "0.125", "0.375", "-1.115", "8.345", "12"]
MOMENTS = [
    datetime(2023, 12, 31, 23, 59, 59, 999999),
    datetime(2024, 1, 1),
    datetime(2024, 2, 29, 12, 30),
    datetime(2024, 3, 31, 0, 30),
    datetime(2024, 3, 31, 22, 30),
    datetime(2024, 8, 4, 23, 15),
    datetime(2024, 10, 27, 0, 30),
    datetime(2024, 10, 27, 1, 30),
]


def draw_document(draw, depth=0):
    kind = draw.random()
    if depth > 2 or kind < 0.12 + 0.25 * depth:
        # SQLAlchemy cannot read back a bare number from SQLite.
        return draw.choice([*SCALARS, None] if depth else ["red", True, None])
    if kind < 0.6:
        return [draw_document(draw, depth + 1) for _ in range(draw.randrange(4))]
    return {draw.choice(STEPS): draw_document(draw, depth + 1) for _ in range(draw.randrange(6))}


def members(value):
    if isinstance(value, list):
        return {str(index): item for index, item in enumerate(value)}
    return value if isinstance(value, dict) else {}


def is_alike(found, operand):
    kinds = [float if type(each) is int else type(each) for each in (found, operand)]
    return kinds[0] is kinds[1]


def bucket_of(value, unit, zone):
    if not isinstance(value, datetime):
        return value and bucket_of(datetime(value.year, value.month, value.day), unit, None).date()
    if value.tzinfo:
        start = bucket_of(value.astimezone(ZoneInfo(zone or "UTC")).replace(tzinfo=None), unit, None)
        return start if zone else start.replace(tzinfo=timezone.utc)
    day = datetime(value.year, value.month, value.day)
    return {
        "hour": day.replace(hour=value.hour),
        "day": day,
        "week": day - timedelta(days=day.weekday()),
        "month": day.replace(day=1),
        "quarter": day.replace(day=1, month=(day.month - 1) // 3 * 3 + 1),
        "year": day.replace(day=1, month=1),
    }[unit]


def on_wire(value):
    return value.isoformat() if isinstance(value, date) else str(value) if type(value) is Decimal else value


class GeneratedReadsTest(DatabaseTest):
    maxDiff = None

    def setUp(self):
        super().setUp()
        self.draw = draw = random.Random(SEED)

        def or_none(values):
            return None if draw.random() < 0.12 else draw.choice(values)

        class Item(self.Base):
            id = key_column()
            shop = Column(Integer)
            label = Column(Unicode(20, collation=CASELESS))
            secret = Column(Enciphered)
            size = Column(Enum(*SIZES, name="item_size"))
            price = Column(Numeric(10, 2))
            weight = Column(REAL if DATABASE == "postgresql" else Float)
            stock = Column(Integer)
            day = Column(Date)
            moment = Column(DateTime().with_variant(mysql.DATETIME(fsp=6), "mysql"))
            instant = Column(DateTime(timezone=True))
            if HAS_JSON:
                document = Column(JSON)
            if DATABASE == "postgresql":
                binary = Column(postgresql.JSONB)
                tags = Column(postgresql.ARRAY(Unicode))

        self.documents = [name for name in ("document", "binary", "tags") if hasattr(Item, name)]
        items = [
            Item(
                id=number,
                shop=draw.choice([1, 1, 1, 2]),
                label=or_none(WORDS),
                secret=or_none(WORDS),
                size=or_none(SIZES),
                price=or_none(list(map(Decimal, PRICES))),
                weight=or_none([1.1, 0.3, 2.5, 100.7]),
                stock=or_none(range(-2, 6)),
                day=or_none([moment.date() for moment in MOMENTS]),
                moment=or_none(MOMENTS),
                instant=or_none([moment.replace(microsecond=0, tzinfo=timezone.utc) for moment in MOMENTS]),
                **{
                    name: or_none([draw.sample(WORDS, 3)]) if name == "tags" else draw_document(draw)
                    for name in self.documents
                },
            )
            for number in range(1, 81)
        ]
        self.seed(*items)

        def own_shop(search_params=None, filters=None, **_others):
            given = search_params.setdefault("filters", []) if IS_CLASSIC else filters
            given.append({"name": "shop", "op": "eq", "val": int(flask.request.headers.get("Shop", 1))})

        self.serve(Item, preprocessors={LIST: [own_shop]})
        self.publish()
        names = sqlalchemy.inspect(Item).column_attrs.keys()
        shown = self.session.query(Item).filter_by(shop=1).order_by(Item.id)
        self.rows = [{name: getattr(item, name) for name in names} for item in shown]
        self.session.remove()
        # The database alone knows how its collation and its enums sort.
        self.ranks = {
            name: dict(self.sql(f"SELECT {name}, DENSE_RANK() OVER (ORDER BY {name}) FROM item"))
            for name in ("label", "size")
        }

    def rank(self, name, value):
        return self.ranks[name][value] if name in self.ranks else value

    def sorted_by(self, rows, value_of, descending):
        is_low = DATABASE != "postgresql"
        return sorted(
            rows, key=lambda row: ((value_of(row) is None) != is_low, value_of(row) or 0), reverse=descending
        )

    def draw_comparison(self):
        name = self.draw.choice(["label", "price", "weight", "moment", "stock", "secret"])
        sign = self.draw.choice(["eq", "ne"] if name == "secret" else list(SIGNS))
        value = self.draw.choice([row[name] for row in self.rows if row[name] is not None])

        def holds(row):
            return row[name] is not None and SIGNS[sign](self.rank(name, row[name]), self.rank(name, value))

        return {"column": name, "op": sign, "values": [on_wire(value)]}, holds

    def draw_search(self):
        draw, word = self.draw, self.draw.choice(WORDS[:-1])
        part = word[draw.randrange(len(word)) :][: draw.randint(1, 3)]
        letters = [letter + draw.choice(["", letter.swapcase(), "^", "-", "]", "\\-a"]) for letter in part]
        is_negated = draw.random() < 0.3

        def holds(row):
            label = row["label"]
            starts = range(len(label or "") - len(letters) + 1)
            found = any(all(label[at + n] in choice for n, choice in enumerate(letters)) for at in starts)
            return label is not None and found != is_negated

        return {"column": "label", "op": "notSpells" if is_negated else "spells", "values": letters}, holds

    def draw_json(self):
        draw, path = self.draw, []
        name = draw.choice(self.documents)
        near = draw.choice(self.rows)[name]
        sign = draw.choice([*SIGNS, "eq", "in", "includes", "includes", "isNull"])
        while members(near) and draw.random() < (0.5 if sign == "includes" else 0.9):
            path.append(draw.choice(list(members(near))))
            near = members(near)[path[-1]]
        if len(path) < 3 and draw.random() < 0.15:
            path.append(draw.choice(STEPS))
        likely = [each for each in [near, *members(near).values()] if isinstance(each, (str, int, float))]
        pool = likely if likely and draw.random() < 0.7 else SCALARS
        if sign in ("gt", "gte", "lt", "lte"):
            pool = [each for each in pool if not isinstance(each, bool)] or [1]
        values = [draw.choice(pool) for _ in range({"isNull": 0, "in": draw.randrange(4)}.get(sign, 1))]
        is_negated = draw.random() < 0.3

        def holds(row):
            found = row[name]
            for step in path:
                found = members(found).get(step)
            if sign == "isNull":
                return (found is None) != is_negated
            items = [found] if sign != "includes" else found if isinstance(found, list) else []
            compare = SIGNS.get(sign, operator.eq)
            return any(is_alike(a, b) and compare(a, b) for a in items for b in values) != is_negated

        return {"column": name, "json": path, "op": sign, "values": values, "negated": is_negated}, holds

    def draw_filter(self):
        kinds = [self.draw_comparison, self.draw_search, *[self.draw_json] * (2 * HAS_JSON)]
        parts = [self.draw.choice(kinds)() for _ in range(self.draw.choice([0, 1, 1, 1, 2]))]
        word, join = ("or", any) if parts and self.draw.random() < 0.6 else ("and", all)
        return {word: [wire for wire, _ in parts]}, [r for r in self.rows if join(p(r) for _, p in parts)]

    def draw_list(self):
        where, rows = self.draw_filter()
        name = self.draw.choice(["label", "size", "price", "weight", "moment"])
        descending = self.draw.random() < 0.5
        rows = self.sorted_by(
            rows, lambda r: r[name] if r[name] is None else self.rank(name, r[name]), descending
        )
        read = {"where": where, "order": [{"column": name, "descending": descending}], "fields": []}
        return read, [row["id"] for row in rows], lambda result: (result["keys"] or [[]])[0]

    def figure(self, measure, rows):
        function, _, name = measure.partition(":")
        values = [row[name or "id"] for row in rows if row[name or "id"] is not None]
        if function in ("count", "distinct"):
            return len(set(values))
        if not values:
            return None
        if function == "sum":
            return sum(Decimal(str(value)) for value in values)
        return on_wire({"min": min, "max": max}[function](values, key=lambda value: self.rank(name, value)))

    def draw_groups(self):
        draw = self.draw
        where, rows = self.draw_filter()
        by = name = draw.choice(["label", "label", "size", "price", "weight", "day", "moment", "instant"])
        if name in ("day", "moment", "instant"):
            unit = draw.choice("hour day week month quarter year".split()[name == "day" :])
            by = {
                "column": name,
                "unit": unit,
                "zone": draw.choice([None, "Europe/Berlin", "Asia/Kathmandu"]),
            }
        groups = {}
        for row in rows:
            key = row[name] if by == name else bucket_of(row[name], by["unit"], by["zone"])
            groups.setdefault(key, []).append(row)
        extras = (
            "distinct:label distinct:price distinct:moment min:size max:size max:price sum:price sum:weight"
        )
        measures = ["count", "sum:stock", *draw.sample(extras.split(), 2)]
        read = {"where": where, "by": [by], "measures": measures}

        keys = sorted(groups, key=lambda key: key if isinstance(key, str) else "")
        keys = self.sorted_by(keys, lambda key: key if key is None else self.rank(name, key), False)
        table = [[on_wire(key), *(self.figure(measure, groups[key]) for measure in measures)] for key in keys]
        if draw.random() < 0.4 and not {"sum:price", "sum:weight"} & {*measures}:
            index, sign, amount = draw.choice([1, 2]), draw.choice(list(SIGNS)), draw.choice([0, 2, "2.5", 7])
            read["having"] = {"index": index, "op": sign, "values": [amount]}
            table = [
                row for row in table if row[index] is not None and SIGNS[sign](row[index], Decimal(amount))
            ]
        if draw.random() < 0.4:
            read.update(order=[{"index": 1, "descending": True}], limit=3)
            table = sorted(table, key=lambda row: -row[1])[:3]

        def table_in(result):
            rows = zip(*result["by"], *result["figures"], strict=True)
            return [
                [(Decimal(v[0]) if v[1] else None) if isinstance(v, list) else v for v in r] for r in rows
            ]

        return read, table, table_in

    def test_equal_the_shown_values(self):
        filled = 0
        for _ in range(CASES):
            read, expected, answer_in = self.draw.choice([self.draw_list, self.draw_groups])()
            result = self.read("Item", **read)
            self.assertNotIn("failure", result, json.dumps(read))
            self.assertEqual(answer_in(result), expected, json.dumps(read))
            filled += bool(expected)
        self.assertGreater(filled, CASES / 2)
