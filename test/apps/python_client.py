"""Calls the lab's methods through flask-restless-client and prints what came back, as JSON."""

import json
import sys
import warnings
from datetime import date, datetime
from decimal import Decimal

import pytz
from restless_client import Client

warnings.simplefilter("error", UserWarning)  # The client warns about a server version it does not know.
client = Client(url=sys.argv[1], trust_env=False)
client.cereal.register_class("Decimal", Decimal, str, Decimal)

# The client cannot read rows over JSON:API, so it is told which ones exist.
with client.loading:
    calculator = client.Calculator(id=1)
    author = client.Author(id=2)

values = [date(2020, 2, 29), datetime(2020, 1, 2, 3, 4, 5, tzinfo=pytz.UTC), {1, 2}, b"\xff", Decimal("1.10")]
picked = calculator.pick(author)
calculator.knob = "rad"
type(calculator).knob._commit(calculator)
print(
    json.dumps(
        {
            "round_trips": [calculator.echo(value) == value for value in values],
            "sum": calculator.add(2, b=3),
            "offset": calculator.sample("offset_datetime").isoformat(),
            "picked": [type(picked).__name__, picked.id],
            "upper_name": calculator.upper_name,
        }
    )
)
