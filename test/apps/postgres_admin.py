"""Runs one statement, such as CREATE DATABASE, on the server that TEST_DATABASE_URL names."""

import os
import sys

import psycopg2

connection = psycopg2.connect(os.environ["TEST_DATABASE_URL"])
connection.autocommit = True
connection.cursor().execute(sys.argv[1])
