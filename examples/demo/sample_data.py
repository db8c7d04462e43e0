"""Generates the demo's rows. They are the same on every run."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from hashlib import sha256
from random import Random
from typing import TypeVar

from database import Row

T = TypeVar("T")

GIVEN_NAMES = (
    "Ada Bram Chloé Dara Emil Farah Gus Hana Ivo Jun Kai Lena Milo Noor Otto Pia Rui Sana Teo Uma Vera Zoë"
).split()
FAMILY_NAMES = (
    "Alder Aspen Beech Birch Cedar Clover Elm Fern Hazel Heather Holly Ivy Juniper Larch Laurel Linden "
    "Maple Moss Myrtle Oak Pine Poplar Reed Rowan Sage Sorrel Spruce Willow Yew"
).split()
LANGUAGES = "Python TypeScript Rust Go SQL".split()
VENDORS = "Apple Dell Framework HP Lenovo System76".split()
SHAPES = "laptop desktop server tablet".split()
PROGRAMS = "Blender Emacs Firefox GIMP Git Inkscape LibreOffice Node.js PostgreSQL Python Vim VLC".split()
TEAMS = "Billing Data Design Mobile Platform Research Sales Search Security Support".split()
TITLES = "Permanent Fixed-term Part-time Freelance Internship".split()


class Dice:
    """Uses only ``random()``, the one method whose sequence Python keeps between versions."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)

    def between(self, low: int, high: int) -> int:
        return low + int(self._random.random() * (high - low + 1))

    def pick(self, options: Sequence[T]) -> T:
        return options[self.between(0, len(options) - 1)]

    def mostly(self, value: T) -> T | None:
        """The value, or one time in ten nothing."""
        return value if self._random.random() >= 0.1 else None


def sample_rows(scale: int) -> dict[str, list[Row]]:
    """Rows by table, parents first."""
    dice = Dice(1)
    people, computers, teams = 600 * scale, 1000 * scale, 30 * scale
    return {
        "person": [_person(dice, key) for key in _keys(people)],
        "computer": [_computer(dice, key, people) for key in _keys(computers)],
        "installation": [_installation(dice, key, computers) for key in _keys(5000 * scale)],
        "team": [
            {"id": key, "name": f"{TEAMS[(key - 1) % len(TEAMS)]} {(key - 1) // len(TEAMS) + 1}"}
            for key in _keys(teams)
        ],
        "membership": [
            {"person_id": person, "team_id": team}
            for person in _keys(people)
            for team in sorted({dice.between(1, teams) for _ in range(dice.between(0, 3))})
        ],
        "badge": [
            {"id": key, "code": f"B-{key:05}", "person_id": dice.mostly(key)} for key in _keys(500 * scale)
        ],
        "contract": [_contract(dice, key, people) for key in _keys(400 * scale)],
    }


def _keys(count: int) -> range:
    return range(1, count + 1)


def _person(dice: Dice, key: int) -> Row:
    family_name = dice.pick(FAMILY_NAMES)
    is_engineer = key % 4 == 0
    return {
        "id": key,
        "name": f"{dice.pick(GIVEN_NAMES)} {family_name}",
        "email": dice.mostly(f"{family_name.lower()}{key}@example.com"),
        "birth_date": dice.mostly(date(1960, 1, 1) + timedelta(days=dice.between(0, 16_000))),
        "kind": "engineer" if is_engineer else "person",
        "language": dice.mostly(dice.pick(LANGUAGES)) if is_engineer else None,
        "password_hash": sha256(str(key).encode()).hexdigest(),
        "manager_id": dice.mostly((key + 4) // 6) if key > 1 else None,
    }


def _computer(dice: Dice, key: int, people: int) -> Row:
    return {
        "id": key,
        "name": f"{dice.pick(SHAPES)}-{key:04}",
        "vendor": dice.mostly(dice.pick(VENDORS)),
        "price": dice.mostly(Decimal(dice.between(30_000, 400_000)) / 100),
        "memory_gb": dice.mostly(2 ** dice.between(2, 7)),
        "purchased_at": dice.mostly(datetime(2018, 1, 1) + timedelta(minutes=dice.between(0, 3_500_000))),
        # The first people all own something, so that a first query has something to show.
        "owner_id": (key + 1) // 2 if key <= 20 else dice.mostly(dice.between(1, people)),
    }


def _installation(dice: Dice, key: int, computers: int) -> Row:
    return {
        "id": key,
        "program": dice.pick(PROGRAMS),
        "version": dice.mostly(f"{dice.between(1, 12)}.{dice.between(0, 9)}"),
        "computer_id": dice.between(1, computers),
    }


def _contract(dice: Dice, key: int, people: int) -> Row:
    return {
        "id": key,
        "title": dice.pick(TITLES),
        "salary": dice.mostly(Decimal(dice.between(3_000_000, 12_000_000)) / 100),
        "confidential": key % 3 == 0,
        "person_id": dice.mostly(dice.between(1, people)),
    }
