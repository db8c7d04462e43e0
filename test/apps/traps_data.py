"""The rows of the misbehaving models, under their column names."""

from datetime import datetime

from rows import rows_of

STATEMENTS = [
    "INSERT INTO event (id, name, at) VALUES"
    " (1, 'raw noon', '2020-01-01 12:00:00'), (2, 'raw midnight', '2020-01-02 00:00:00')"
]


def trap_rows():
    named = rows_of("id name", (1, "one"), (2, "two"), (3, None))
    return {
        "sparse": rows_of(
            "id note rank", *((key, "only" if key == 1 else None, key % 10) for key in range(1, 251))
        ),
        "renamed": rows_of("id NickName", (1, "ace"), (2, "bee"), (3, None)),
        "cased": rows_of("CasedId FirstName", (1, "ace"), (2, "bee"), (3, None)),
        "ambiguous": rows_of("id Port Starboard", (1, "red", "green"), (2, None, None)),
        "renamedkey": rows_of("ThingId name", (1, "one"), (2, "two"), (3, None)),
        "composite": rows_of("a b name", (1, 1, "one one"), (1, 2, "one two"), (2, 1, None)),
        **dict.fromkeys(
            ("hiddenkey", "unserved", "versioned", "keeper", "basket", "putonly", "sheep"), named
        ),
        "orphaned": rows_of("id name unserved_id", (1, "linked", 1), (2, "alone", None)),
        "blob": rows_of("id name content", (1, "full", b"\x00\xff"), (2, "empty", None)),
        "typed": rows_of("id name type", (1, "one", "large"), (2, "two", "small"), (3, "three", None)),
        "decorated": rows_of("id name note", (1, "one", "dropped"), (2, "two", None)),
        "pet": rows_of(
            "id name owner_name owner_id",
            (1, "cat", "on the collar", 1),
            (2, "dog", None, 2),
            (3, "fox", "nobody", None),
        ),
        "gadget": rows_of(
            "id name owner_id", (1, "first", 1), (2, "second", 1), (3, "only", 2), (4, "spare", None)
        ),
        "currency": rows_of("id number name", (1, 2, "crown"), (2, 1, "florin"), (3, 978, "euro")),
        "price": rows_of(
            "id name currency_number",
            (1, "in crowns", 2),
            (2, "in florins", 1),
            (3, "in euros", 978),
            (4, "free", None),
        ),
        "egg": rows_of(
            "id name basket_id", (1, "brown", 1), (2, "white", 1), (3, "blue", 2), (4, "loose", None)
        ),
        "event": rows_of(
            "id name at",
            (3, "noon", datetime(2020, 1, 1, 12)),
            (4, "just after noon", datetime(2020, 1, 1, 12, 0, 0, 500)),
            (5, "never", None),
        ),
    }
