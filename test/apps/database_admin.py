"""Runs on the server that TEST_DATABASE_URL names: `create NAME`, `drop PREFIX`."""

import os
import sys
from urllib.parse import unquote, urlsplit

action, name = sys.argv[1:]
url = urlsplit(os.environ["TEST_DATABASE_URL"])

# Text sorts by code point, as on SQLite. Tests of other collations name them on their columns.
if url.scheme.startswith("mysql"):
    import pymysql

    connection = pymysql.connect(
        host=url.hostname, port=url.port or 3306, user=url.username, password=unquote(url.password or "")
    )
    create = "CREATE DATABASE {} CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin"
    listing, drop = "SHOW DATABASES", "DROP DATABASE IF EXISTS {}"
else:
    import psycopg2

    connection = psycopg2.connect(url._replace(scheme="postgresql").geturl())
    connection.autocommit = True
    create = "CREATE DATABASE {} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'"
    listing, drop = "SELECT datname FROM pg_database", "DROP DATABASE IF EXISTS {} WITH (FORCE)"

cursor = connection.cursor()
if action == "create":
    cursor.execute(create.format(name))
else:
    assert name.startswith("restless_graphql_")
    cursor.execute(listing)
    for (database,) in cursor.fetchall():
        if database.startswith(name):
            cursor.execute(drop.format(database))
