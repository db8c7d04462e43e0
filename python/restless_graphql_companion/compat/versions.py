"""The installed versions, where public calls differ by them."""

import sqlalchemy

#: SQLAlchemy 1.4 changed how queries are built and run.
IS_MODERN = tuple(map(int, sqlalchemy.__version__.split(".")[:2])) >= (1, 4)
