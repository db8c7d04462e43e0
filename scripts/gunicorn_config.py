"""The gunicorn settings and hooks with which backend.ts runs an application."""

import importlib
import os
import signal
import sys
import threading
from typing import Any

preload_app = True
loglevel = "warning"


# gunicorn ships no types, so its arbiter is Any.
def on_starting(arbiter: Any) -> None:
    """Seeds here, where the application is already imported, to save starting Python twice."""
    threading.Thread(target=_die_with_parent, daemon=True).start()
    module = importlib.import_module(arbiter.app.app_uri.partition(":")[0])
    if os.environ.get("BACKEND_SEED") == "1" and hasattr(module, "seed"):
        module.seed()


def when_ready(arbiter: Any) -> None:
    """Tells the parent which port the system chose."""
    print(f"listening on port {arbiter.LISTENERS[0].getsockname()[1]}.", flush=True)


def _die_with_parent() -> None:
    # The parent holds the other end of stdin, so this returns however the parent ends.
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.killpg(os.getpid(), signal.SIGKILL)
