"""Every private name of Flask, SQLAlchemy and Flask-Restless that the companion relies on, and every patch."""
