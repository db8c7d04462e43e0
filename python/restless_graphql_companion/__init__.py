"""The way into a Flask-Restless application for restless-graphql. Add one line after ``create_api``::

    Companion(app, manager)

It needs Python 3.8 or later, msgpack, and Flask-Restless 0.16 or 0.17, Flask-Restless-NG 3 or a 1.0 beta.
"""

from .companion import Companion
from .rpc.exposure import expose

__all__ = ["Companion", "expose"]
