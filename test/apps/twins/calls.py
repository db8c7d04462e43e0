"""A request to a model's URL in one form, for hooks that can stand at any place and on either line."""

import json
import re

from line import IS_CLASSIC
from tables import FOREIGN_KEYS, RELATIONS

PATH = re.compile(r"/api/(team|member|tag)(?:/([^/]+))?(?:/relationships/(\w+))?")
PAGE, PAGE_SIZE = ("page", "results_per_page") if IS_CLASSIC else ("page[number]", "page[size]")


class RefusalError(Exception):
    """A 302 leads to a login page, with the path to come back to."""

    def __init__(self, status, message):
        super().__init__(message)
        self.status = status


def is_guarded(environ):
    return environ.get("HTTP_AUTHORIZATION") == "guest"


class Call:
    """A hook changes ``key``, ``args``, ``search`` or ``body``, and its place hands the changes on."""

    def __init__(self, environ, args, body):
        self.environ = environ
        self.method = environ["REQUEST_METHOD"]
        self.model, self.key, self.relation = PATH.fullmatch(environ["PATH_INFO"]).groups()
        self.is_list = self.method == "GET" and self.key is None
        self.args = args.to_dict()
        self.body = body
        if IS_CLASSIC:
            self.search = json.loads(self.args.get("q", "{}"))
        else:
            names = [name for name in self.args.get("sort", "").split(",") if name not in ("", "0")]
            self.search = {
                "filters": json.loads(self.args.get("filter[objects]", "[]")),
                "order_by": [("-" if name[0] == "-" else "+", name.lstrip("-")) for name in names],
            }
        self._search_as_sent = json.dumps(self.search)

    @staticmethod
    def applies_to(environ, models):
        found = PATH.fullmatch(environ["PATH_INFO"])
        return found and found[1] in models and is_guarded(environ)

    @property
    def filters(self):
        return self.search.setdefault("filters", [])

    @property
    def order(self):
        return self.search.setdefault("order_by", [])

    def force_search(self, *order):
        """Leaves nothing of the caller's search. A name with a minus sorts downwards."""
        self.filters.clear()
        self.order.clear()
        self.drop_window()
        for name in order:
            sign, name = ("-", name[1:]) if name[0] == "-" else ("+", name)
            direction = "desc" if sign == "-" else "asc"
            self.order.append({"field": name, "direction": direction} if IS_CLASSIC else (sign, name))

    def drop_window(self):
        for name in set(self.search) - {"filters", "order_by"}:
            del self.search[name]

    def force_page(self, number, size):
        self.args |= {PAGE: str(number), PAGE_SIZE: str(size)}

    def args_with_search(self):
        if json.dumps(self.search) == self._search_as_sent:
            return self.args
        if IS_CLASSIC:
            return self.args | {"q": json.dumps(self.search)}
        sort = ",".join(sign.strip("+") + name for sign, name in self.order)
        return self.args | {"filter[objects]": json.dumps(self.filters), "sort": sort}

    @property
    def values(self):
        """The columns that the body sets."""
        if IS_CLASSIC or not self.body or self.relation:
            return self.body if IS_CLASSIC and self.body else {}
        return self.body.get("data", {}).get("attributes", {})

    @property
    def links(self):
        """By relation, what the body says of it."""
        if IS_CLASSIC or not self.body:
            return {name: given for name, given in self.values.items() if name in RELATIONS[self.model]}
        if self.relation:
            return {self.relation: {"add": self.body["data"]}}
        return {
            name: link["data"] for name, link in self.body.get("data", {}).get("relationships", {}).items()
        }

    def linked_keys(self, model):
        """The keys of that model's rows that the body names."""
        keys = [self.values.get(column) for column, target in FOREIGN_KEYS.items() if target == model]
        for name, given in self.links.items():
            if RELATIONS[self.model].get(name) == model:
                keys += [row["id"] for row in objects_in(given) if "id" in row]
        return [key for key in keys if key is not None]


def objects_in(value):
    if isinstance(value, dict):
        yield value
    if isinstance(value, (dict, list)):
        for item in list(value.values() if isinstance(value, dict) else value):
            yield from objects_in(item)
