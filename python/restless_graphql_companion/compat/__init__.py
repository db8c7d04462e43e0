"""Every private name and patch of Flask, SQLAlchemy and Flask-Restless that the companion relies on."""
