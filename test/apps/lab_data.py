"""The lab's rows, the same on every run. Row 1 of a table has no NULL but in a link to its own table."""

import uuid
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal

from lab_models import Mood, Sample
from rows import rows_of
from sample_data import Dice

WORDS = [
    "alpha",
    "Alpha",
    "ALPHA",
    "beta",
    "Beta",
    "émile",
    "Émile",
    "gamma ray",
    "Zoë",
    "zulu",
    "50%",
    "a_b",
    "it's",
]
COUNTRIES = ["BE", "FR", "a/b", "with space", "Côte", "..", "100%", "0", "a?b#c"]
BEYOND_DOUBLE, LARGEST = 2**53 + 1, 2**63 - 1
AUTHORS, BOOKS, PUBLISHERS, TAGS = 30, 250, 10, 20

# A department's head can be set only once the employees exist.
STATEMENTS = ["UPDATE department SET head_id = id WHERE id <= 2"]


def lab_rows():
    dice = Dice(2)

    def word(_key):
        return dice.pick(WORDS)

    def one_of(count):
        # The last two rows of the target are left with nothing linked to them.
        return lambda key: 1 if key == 1 else dice.between(1, count - 2)

    def table(count, required=None, **nullable):
        rows = []
        for key in range(1, count + 1):
            row = {"id": key, **{name: make(key) for name, make in (required or {}).items()}}
            for name, make in nullable.items():
                # The last row is all NULL, so that even a small table has some in every column.
                is_null = key == count or (key > 3 and dice.between(1, 7) == 1)
                row[name] = None if is_null else make(key)
            rows.append(row)
        return rows

    def links(left, left_count, right, right_count):
        return [
            {f"{left}_id": key, f"{right}_id": other}
            for key in range(1, left_count)
            for other in ([1, 2] if key == 1 else sorted({one_of(right_count)(key) for _ in range(key % 4)}))
        ]

    def published(key):
        moment = datetime(2020, 1, 1, 12) + timedelta(days=dice.between(0, 40), hours=dice.pick([0, 0, 6]))
        return moment.replace(microsecond=dice.pick([1, 250_000, 123_456]) if key % 3 == 0 else 0)

    return {
        "author": table(
            AUTHORS,
            name=word,
            age=lambda _: dice.between(4, 14) * 5,
            born=lambda _: date(1970, 1, 1) + timedelta(days=400 * dice.between(0, 20)),
            password=lambda key: f"hunter{key}",
            manager_id=lambda key: (key + 1) // 3 or None,
        ),
        "publisher": table(PUBLISHERS, name=lambda key: f"{WORDS[key - 1]} Press", city=word),
        "tag": table(TAGS, label=word),
        "book": table(
            BOOKS,
            title=word,
            pages=lambda _: dice.between(0, 40) * 10,
            price=lambda _: Decimal(dice.between(0, 60) * 55) / 100,
            rating=lambda _: dice.between(0, 20) / 4,
            in_print=lambda _: dice.pick([True, False]),
            published=published,
            author_id=one_of(AUTHORS),
            editor_id=one_of(AUTHORS),
            publisher_id=one_of(PUBLISHERS),
        ),
        "book_tag": links("book", BOOKS, "tag", TAGS),
        "profile": table(20, bio=word, author_id=lambda key: key),
        "chapter": table(80, {"title": word, "book_id": one_of(42)}),
        **key_rows(),
        "sample": sample_rows(),
        "vehicle": [
            {**row, "gears": row["gears"] if row["type"] == "bike" else None}
            for row in table(
                15,
                {"type": lambda key: ("bike", "vehicle", "truck")[key % 3]},
                name=word,
                owner_id=one_of(7),
                gears=lambda key: key,
            )
        ],
        "truck": rows_of(
            "id payload depot_no", (2, 2000, 0), (5, 5000, 1), (8, 2000, 1), (11, None, 3), (14, 900, None)
        ),
        "department": table(4, name=word),
        "employee": table(12, {"department_id": lambda key: (key - 1) % 3 + 1}, name=word),
        "secret": table(
            12,
            {"confidential": lambda key: key % 3 == 0},
            title=lambda key: f"secret {key}",
            salary=lambda key: Decimal(key * 100_025) / 100,
            author_id=lambda key: (key + 2) // 3,
        ),
        **{
            name: table(
                10, title=lambda key, name=name: f"{name} {key}", author_id=lambda key: (key + 1) // 2
            )
            for name in ("diary", "memo", "archive", "draft")
        },
        "inbox": table(3, title=word),
        "shelf": table(6, name=word),
        "label": table(8, name=word),
        "shelf_label": links("shelf", 6, "label", 8),
        "calculator": rows_of("id name setting", (0, "zero", "off"), (1, "casio", "deg"), (2, None, None)),
    }


def key_rows():
    return {
        "country": rows_of("code name", *((code, f"Land of {code}") for code in COUNTRIES), ("XX", None)),
        "city": rows_of(
            "city_no name country_code",
            *((key, WORDS[key % len(WORDS)], COUNTRIES[key % len(COUNTRIES)]) for key in range(18)),
            (18, None, "BE"),
            (19, "Nowhere", None),
        ),
        "token": rows_of(
            "id label",
            *(
                (uuid.UUID(f"{key}" * 8 + "-aaaa-4bbb-8ccc-" + f"{key}" * 12), WORDS[key])
                for key in range(1, 9)
            ),
            (uuid.UUID("99999999-aaaa-4bbb-8ccc-999999999999"), None),
        ),
        # SQLite keeps a Numeric as a double, so the totals stay within what one holds.
        "ledger": rows_of(
            "id amount total parent_id",
            (1, 100, Decimal("0.1000"), None),
            (2, -BEYOND_DOUBLE, Decimal("0.2000"), 1),
            (3, None, None, 1),
            (BEYOND_DOUBLE - 1, BEYOND_DOUBLE - 1, Decimal("-5.0001"), 1),
            (BEYOND_DOUBLE, BEYOND_DOUBLE, Decimal("12345678901.2345"), 2),
            (LARGEST, LARGEST, Decimal("99999999999.9999"), BEYOND_DOUBLE),
        ),
    }


def sample_rows():
    columns = {
        "id": [1, 2, 3, 4],
        "flag": [True, False, True, None],
        "ratio": [1.5, 0.0, -2.0, None],
        "amount": [Decimal("12.345"), Decimal(0), Decimal("-0.5"), None],
        "day": [date(2020, 1, 2), date(1999, 12, 31), date(2024, 2, 29), None],
        "clock": [time(12, 30, 15), time(0), time(23, 59, 59, 123_456), None],
        "moment": [
            datetime(2020, 1, 2, 3, 4, 5),
            datetime(2000, 1, 1),
            datetime(2024, 2, 29, 1, 2, 3, 456),
            None,
        ],
        "instant": [*(datetime(year, 6, 1, 12, tzinfo=timezone.utc) for year in (2020, 2021, 2022)), None],
        "body": ["plain", "", 'two\nlines, "quotes" and ☃ 😀', None],
        "document": [{"a": [1, 2.5, None], "b": {"c": True}}, [], "text", None],
        "colour": ["red", "green", "dark-blue", None],
        "duration": [timedelta(seconds=90), timedelta(0), timedelta(days=1, milliseconds=500), None],
        "mood": [Mood.HAPPY, Mood.SAD, Mood.HAPPY, None],
    }
    served = {name: values for name, values in columns.items() if hasattr(Sample, name)}
    return rows_of(" ".join(served), *zip(*served.values(), strict=True))
