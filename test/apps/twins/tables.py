"""Three models with the same columns, and rows for them that differ between the twins only where hidden."""

import random
import sqlite3
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from json import dumps

from sqlalchemy import JSON, Boolean, Column, DateTime, ForeignKey, Integer, Table, Unicode
from sqlalchemy.ext.declarative import declarative_base
from sqlalchemy.orm import relationship

MODELS = ("team", "member", "tag")
RELATIONS = {
    "team": {"members": "member"},
    "member": {"team": "team", "mentor": "member", "pupils": "member", "tags": "tag"},
    "tag": {"members": "member"},
}
FOREIGN_KEYS = {"team_id": "team", "mentor_id": "member"}
IDS = range(1, 13)
#: On both sides of the others, so that every order and offset meets them.
PRIVATE_IDS = {1, 2, 3, 4, 5, 11, 12}
#: Both twins have it, or the id of a new row would tell them apart.
LAST_ID = 12

WORDS = ["ash", "birch", "Cedar", "elm oak", "Zoë"]
VALUES = {
    "name": WORDS,
    "size": [None, 0, 1, 2, 3, 4],
    "amount": [None, 0, 1, 2, 3, 4],
    "note": [None, *WORDS],
    "due": [None, *(f"2024-0{month}-15 12:00:00.000000" for month in range(1, 5))],
    "extra": [None, *(dumps({"level": level, "words": WORDS[level:]}) for level in range(4))],
}


def new_token(context):
    given = context.get_current_parameters()
    return f"new-{zlib.crc32(repr([given.get('name'), given.get('size')]).encode())}"


def define_models():
    """New classes each time, since guards attach to them."""
    base = declarative_base()

    class Common:
        __table_args__ = {"sqlite_autoincrement": True}
        id = Column(Integer, primary_key=True)
        token = Column(Unicode, unique=True, default=new_token)
        private = Column(Boolean, default=False)
        name = Column(Unicode)
        size = Column(Integer)
        amount = Column(Integer)
        note = Column(Unicode)
        due = Column(DateTime)
        extra = Column(JSON(none_as_null=True))

    class Team(Common, base):
        __tablename__ = "team"

    class Tag(Common, base):
        __tablename__ = "tag"

    tagging = Table(
        "tagging",
        base.metadata,
        Column("member_id", ForeignKey("member.id"), primary_key=True),
        Column("tag_id", ForeignKey("tag.id"), primary_key=True),
    )

    class Member(Common, base):
        __tablename__ = "member"
        team_id = Column(ForeignKey("team.id"))
        mentor_id = Column(ForeignKey("member.id"))
        team = relationship(Team, backref="members")
        mentor = relationship("Member", remote_side="Member.id", backref="pupils")
        tags = relationship(Tag, secondary=tagging, backref="members")

    return base.metadata, {"team": Team, "member": Member, "tag": Tag}


@dataclass
class Hidden:
    """What the caller's REST calls can neither show nor change."""

    #: By model, the ids of whole rows.
    rows: dict = field(default_factory=lambda: {model: set() for model in MODELS})
    #: Models whose number of rows REST tells.
    counted: set = field(default_factory=set)
    #: Whether hidden rows have links to others.
    is_linked: bool = False
    #: Each a model, an id and a column.
    cells: set = field(default_factory=set)
    #: Each a model and an id. The caller sees these rows, and cannot change them.
    locked: set = field(default_factory=set)

    def has_link(self, link):
        return link["member_id"] in self.rows["member"] or link["tag_id"] in self.rows["tag"]


def make_rows(seed, twin, hidden):
    shared, own = random.Random(seed), random.Random(f"{seed} {twin}")
    tables = {}
    for model in MODELS:
        tables[model] = []
        for id_ in IDS:
            is_hidden = id_ in hidden.rows[model]
            row = {"id": id_, "private": int(id_ in PRIVATE_IDS), "token": f"known-{id_}"}
            row |= {column: shared.choice(values) for column, values in VALUES.items()}
            # NG's total counts the first of the fields asked for, and so tells how many are NULL.
            is_full = is_hidden and model in hidden.counted
            for column in ("token", *VALUES):
                if is_hidden or (model, id_, column) in hidden.cells:
                    values = VALUES.get(column) or [f"x{own.getrandbits(40)}"]
                    row[column] = own.choice([value for value in values if value is not None or not is_full])
            if model == "member":
                row |= make_foreign_keys(own if is_hidden else shared, id_, hidden, is_full)
            if not is_hidden or id_ == LAST_ID or model in hidden.counted or own.random() < 0.7:
                tables[model].append(row)

    members, tags = ([row["id"] for row in tables[model]] for model in ("member", "tag"))
    links = [{"member_id": member, "tag_id": tag} for member in members for tag in tags]
    tables["tagging"] = [
        link
        for link in links
        if (hidden.is_linked and own.random() < 0.2 if hidden.has_link(link) else shared.random() < 0.15)
    ]
    return tables


def make_foreign_keys(dice, id_, hidden, is_full):
    if id_ in hidden.rows["member"] and not hidden.is_linked:
        return dict.fromkeys(FOREIGN_KEYS)
    keys = {}
    for column, target in FOREIGN_KEYS.items():
        ids = [other for other in IDS if other not in hidden.rows[target]] + [LAST_ID] * hidden.is_linked
        # A mentor has the higher id, since SQLAlchemy cannot save rows that refer to each other.
        ids = [other for other in ids if target != "member" or other > id_]
        keys[column] = dice.choice(ids if is_full and ids else [None, *ids])
    return keys


def connect(path):
    # With one thread, a lock that is taken now will never be released by waiting.
    connection = sqlite3.connect(path, timeout=0)
    connection.execute("PRAGMA synchronous = OFF")
    connection.execute("PRAGMA journal_mode = MEMORY")
    return connection


def store(path, tables):
    with closing(connect(path)) as connection, connection:
        connection.execute("DELETE FROM sqlite_sequence")
        for name, rows in tables.items():
            connection.execute(f"DELETE FROM {name}")
            for row in rows:
                marks = ", ".join("?" * len(row))
                connection.execute(f"INSERT INTO {name} ({', '.join(row)}) VALUES ({marks})", [*row.values()])


def load(path):
    with closing(connect(path)) as connection:
        connection.row_factory = sqlite3.Row
        return {
            name: [dict(row) for row in connection.execute(f"SELECT * FROM {name}")]
            for name in (*MODELS, "tagging")
        }


def split(tables, hidden):
    """The visible and the protected values, each under the name of its place."""
    visible, protected = {}, {}
    for link in tables["tagging"]:
        part = protected if hidden.has_link(link) else visible
        part[f"member {link['member_id']} has tag {link['tag_id']}"] = True
    for model in MODELS:
        for row in tables[model]:
            id_ = row["id"]
            for column, value in row.items():
                place = f"{model} {id_} {column}"
                is_hidden = id_ in hidden.rows[model] or (model, id_, column) in hidden.cells
                # The other side of a link can change a foreign key.
                if is_hidden or ((model, id_) in hidden.locked and column not in FOREIGN_KEYS):
                    protected[place] = value
                if not is_hidden:
                    visible[place] = value
    return visible, protected
