"""Draws an application's guards, and builds that application on each twin's database."""

import os
import random
from collections import defaultdict

import flask
import tables
from guards import GUARDS, ROW_GUARDS, TENANT_GUARDS, VALUE_GUARDS
from line import IS_CLASSIC, STAGES, APIManager
from places import REPLY_PLACES, REQUEST_PLACES, preprocessor
from sqlalchemy import create_engine, orm
from sqlalchemy.pool import QueuePool
from tables import MODELS

from restless_graphql_companion import Companion


class Site:
    """One draw: the guards, what they hide, and how to put them into an application."""

    def __init__(self, seed, number, only=None):
        self.seed = f"{seed} {number}"
        self.dice = random.Random(self.seed)
        self.hidden = tables.Hidden()
        self.secret_columns, self.excluded = [], []
        self.has_tenants = self.has_front_rule = self.is_full = False
        self.options = {model: {} for model in MODELS}
        self.model_steps, self.early_steps, self.late_steps = [], [], []
        self.hooks = []
        self._free_models = self.dice.sample(MODELS, len(MODELS))

        # Each kind leads in turn, so that a short run meets them all. Later rounds add others to it.
        kinds = [guard for guard in GUARDS if not only or guard.__name__ in only]
        self.guards = [kinds[number % len(kinds)]]
        self.is_first = True
        self.guards[0](self)
        self.is_first = False
        for group in (ROW_GUARDS, VALUE_GUARDS, TENANT_GUARDS) if number >= len(kinds) and not only else ():
            may_add = group is ROW_GUARDS or self.guards[0] not in group
            if may_add and not self.is_full and self.dice.random() < 0.2:
                self.guards.append(self.dice.choice(group))
                self.guards[-1](self)

    def take_model(self):
        """Two guards on one list could undo each other."""
        return self._free_models.pop()

    def on_request(self, models, hook, places=REQUEST_PLACES, *, writes=False):
        place = self.dice.choice(places)
        self.hooks.append(f"{hook.__name__} as {place.__name__} of {', '.join(models)}")
        if place is preprocessor and writes:
            # This leaves the model's reads without a hook, and so open to every short cut.
            place(self, models, hook, [stage for stage in STAGES if not stage.startswith("GET")])
        else:
            place(self, models, hook)

    def on_reply(self, models, hook):
        place = self.dice.choice(REPLY_PLACES)
        self.hooks.append(f"{hook.__name__} as {place.__name__} of {', '.join(models)}")
        place(self, models, hook)

    def on_models(self, step, description):
        self.hooks.append(description)
        self.model_steps.append(step)

    def add_processors(self, kind, models, processor, stages):
        for model in models:
            for stage in stages:
                self.options[model].setdefault(kind, defaultdict(list))[stage].append(processor)

    def add_step(self, step):
        """An application may add a hook before the companion or after it."""
        is_late = self.dice.random() < 0.5
        self.hooks[-1] += ", added after the companion" * is_late
        (self.late_steps if is_late else self.early_steps).append(step)


class Twin:
    """The application on one database. With tenants, the guest's rows are in a second file."""

    def __init__(self, site, name, directory):
        self._site = site
        default, own = (os.path.join(directory, f"{name}-{part}.db") for part in ("default", "own"))
        self._path = own if site.has_tenants else default
        self._others_path = default if site.has_tenants else None
        self._rows = tables.make_rows(site.seed, name, site.hidden)
        self._others_rows = tables.make_rows(f"{site.seed} others {name}", name, tables.Hidden())
        self.engine, self.own_engine = open_engine(default), open_engine(own)

        metadata, self.models = tables.define_models()
        if not os.path.exists(own):
            metadata.create_all(self.own_engine)
            metadata.create_all(self.engine)
        self.query_class = type("Query", (orm.Query,), {})
        factory = orm.sessionmaker(bind=self.engine, query_cls=self.query_class)
        self.session_class, self.session = factory.class_, orm.scoped_session(factory)
        for step in site.model_steps:
            step(self)
        self.app = self._create_app()
        self.reset()

    def _create_app(self):
        app = flask.Flask("twins", static_folder=None)
        app.logger.disabled = not os.environ.get("TWINS_LOG")
        app.teardown_appcontext(lambda _error: self.session.remove())
        manager = APIManager(app, session=self.session)
        unlinking = {"allow_to_many_replacement": True, "allow_delete_from_to_many_relationships": True}
        for name, model in self.models.items():
            options = {**self._site.options[name], **({} if IS_CLASSIC else unlinking)}
            manager.create_api(model, methods=["GET", "POST", "PATCH", "DELETE"], **options)
        for step in self._site.early_steps:
            step(app)
        Companion(app, manager)
        for step in self._site.late_steps:
            step(app)
        return app

    def reset(self):
        tables.store(self._path, self._rows)
        if self._others_path:
            tables.store(self._others_path, self._others_rows)
        self.visible, self._protected = self._read()

    def _read(self):
        visible, protected = tables.split(tables.load(self._path), self._site.hidden)
        if self._others_path:
            others, _ = tables.split(tables.load(self._others_path), tables.Hidden())
            protected |= {f"another tenant's {place}": value for place, value in others.items()}
        return visible, protected

    def audit(self):
        """Reads the database again, and tells which protected values have changed since the last time."""
        earlier, before = self.visible, self._protected
        self.visible, self._protected = self._read()

        def is_same_row(place):
            """A caller who may delete a row deletes its hidden values too, and 0.17 may then reuse its id."""
            model, id_, _ = place.split(" ", 2)
            token = f"{model} {id_} token"
            is_locked = id_.isdigit() and (model, int(id_)) in self._site.hidden.locked
            return is_locked or earlier.get(token) == self.visible.get(token)

        return [change for place, change in differences(before, self._protected) if is_same_row(place)]

    def close(self):
        self.session.remove()
        self.engine.dispose()
        self.own_engine.dispose()


def open_engine(path):
    return create_engine(f"sqlite:///{path}", creator=lambda: tables.connect(path), poolclass=QueuePool)


def differences(one, other):
    if one == other:
        return []
    values = {place: (one.get(place, "none"), other.get(place, "none")) for place in {**one, **other}}
    return [(place, f"{place}: {a!r} and {b!r}") for place, (a, b) in values.items() if a != b]
