"""One adapter for each line of Flask-Restless."""
