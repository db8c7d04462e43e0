"""Ways to keep a secret from a guest. Each must be tight: no REST call may show or change what it hides.

A guard takes a ``Site``, notes in ``site.hidden`` what it hides, and puts its hooks at drawn places.
"""

import json
import re

import flask
from calls import RefusalError, is_guarded, objects_in
from line import IS_CLASSIC
from places import BEFORE_VIEW, IN_REQUEST, REQUEST_PLACES
from sqlalchemy import event, orm
from sqlalchemy.orm.attributes import set_committed_value
from tables import FOREIGN_KEYS, IDS, MODELS, PRIVATE_IDS, RELATIONS, VALUES

PUBLIC = {"name": "private", "op": "eq", "val": False}
PUBLIC_ROWS = len(IDS) - len(PRIVATE_IDS)
THROUGH_RELATION = re.compile(r'"(team|members|mentor|pupils|tags)(__|\.|")')


def is_public(key):
    """Goes by the key alone, so that a hidden row and a missing one fare alike."""
    return bool(re.fullmatch(r"[1-9]\d*", str(key))) and int(key) not in PRIVATE_IDS


def in_guarded_request():
    return flask.has_request_context() and is_guarded(flask.request.environ)


# Hidden rows


def hide_rows(site, *, guards_urls=True, may_link=True):
    """Chooses a model, and closes every way to its private rows but its list."""
    model = site.take_model()
    site.hidden.rows[model] = PRIVATE_IDS
    status = site.dice.choice([401, 403, 404, 302])

    def refuse_private(call):
        if call.key and not is_public(call.key):
            raise RefusalError(status, "Not your row")

    def swap_private(call):
        if call.method == "GET" and call.key and not is_public(call.key):
            call.key = "7"
        refuse_private(call)

    def refuse_single_reads(call):
        if call.method == "GET" and call.key:
            raise RefusalError(403, "Use the list")
        refuse_private(call)

    def refuse_links(call):
        for key in call.linked_keys(model):
            if not is_public(key):
                raise RefusalError(403, f"No link to {key}")

    if guards_urls:
        site.on_request([model], site.dice.choice([refuse_private] * 3 + [swap_private, refuse_single_reads]))
    site.on_request(
        [other for other in MODELS if model in RELATIONS[other].values()], refuse_links, writes=True
    )
    if may_link and site.is_first and site.dice.random() < 0.4:
        link_hidden_rows(site, model)
    return model


def link_hidden_rows(site, hidden_model):
    """Lets visible rows have links to hidden ones, which takes hooks on every model."""
    site.hidden.is_linked = site.is_full = True

    def refuse_unlinking_all(call):
        is_replacing = any(isinstance(given, list) for given in call.links.values())
        if (call.method == "DELETE" and not call.relation) or (call.method == "PATCH" and is_replacing):
            raise RefusalError(403, "That would drop links")

    def refuse_include(call):
        if "include" in call.args:
            raise RefusalError(400, "Nothing is included")

    def scrub_links(model, document):
        names = [name for name, target in RELATIONS[model].items() if target == hidden_model]
        rows = document.get("objects", [document]) if IS_CLASSIC else document.get("data", [])
        for row in rows if isinstance(rows, list) else [rows]:
            for name in names:
                holder, key = (
                    (row, name) if IS_CLASSIC else (row.get("relationships", {}).get(name, {}), "data")
                )
                if isinstance(holder.get(key), list):
                    holder[key] = [other for other in holder[key] if is_public(other["id"])]
                elif IS_CLASSIC and holder.get(key) and not is_public(holder[key]["id"]):
                    holder[key] = None

    site.on_request(MODELS, refuse_unlinking_all, writes=True)
    site.on_request(MODELS, site.dice.choice([refusing_terms, removing_terms])(THROUGH_RELATION))
    if not IS_CLASSIC:
        site.on_request(MODELS, refuse_include)
    site.on_reply(MODELS, scrub_links)


def on_list(site, model, change, places=REQUEST_PLACES):
    def hook(call):
        if call.is_list:
            change(call)

    hook.__name__ = change.__name__
    site.on_request([model], hook, places)


def added_filter(site):
    def append(call):
        call.filters.append(dict(PUBLIC))

    def prepend(call):
        call.filters.insert(0, {"name": "id", "op": "not_in", "val": sorted(PRIVATE_IDS)})

    on_list(site, hide_rows(site), site.dice.choice([append, prepend]))


def rewritten_filter(site):
    def assign(call):
        call.filters[:] = [dict(PUBLIC)]

    def wrap(call):
        call.filters[:] = [{"and": [*call.filters, dict(PUBLIC)]}]

    def overwrite(call):
        mentions = [term for term in call.filters if term.get("name") == "private"]
        for term in mentions:
            term.clear()
            term.update(PUBLIC)
        if not mentions:
            call.filters.append(dict(PUBLIC))

    on_list(site, hide_rows(site), site.dice.choice([assign, wrap, overwrite]))


def demanded_filter(site):
    def demand(call):
        keys = [
            term.get("val") for term in call.filters if (term.get("name"), term.get("op")) == ("id", "eq")
        ]
        if PUBLIC not in call.filters and not any(map(is_public, keys)):
            raise RefusalError(403, "Ask for public rows")

    on_list(site, hide_rows(site), demand)


def forced_window(site, *changes):
    def refuse_shifts(call):
        if call.method == "POST" and not call.key or call.method == "DELETE" and not call.relation:
            raise RefusalError(403, "The rows are fixed")

    model = hide_rows(site)
    site.hidden.counted.add(model)
    on_list(site, model, site.dice.choice(changes))
    site.on_request([model], refuse_shifts, writes=True)


def forced_limit(site):
    def limit(call):
        call.force_search("private", "id")
        call.search["limit"] = PUBLIC_ROWS

    def offset(call):
        call.force_search("-private", "id")
        call.search["offset"] = len(PRIVATE_IDS)

    forced_window(site, limit, offset)


def forced_page(site):
    def first_page(call):
        call.force_search("private", "id")
        call.force_page(1, PUBLIC_ROWS)

    def second_page(call):
        call.force_search()
        call.force_page(2, PUBLIC_ROWS)

    forced_window(site, first_page, second_page)


def dropped_rows(site):
    def one_page(call):
        call.drop_window()
        call.force_page(1, 100)

    def drop(_model, document):
        rows = document.get("objects" if IS_CLASSIC else "data")
        if isinstance(rows, list):
            rows[:] = [row for row in rows if is_public(row["id"])]
            if IS_CLASSIC:
                document.update(num_results=len(rows), total_pages=1)
            else:
                document["meta"]["total"] = len(rows)

    model = hide_rows(site)
    on_list(site, model, one_page)
    site.on_reply([model], drop)


def close_list(site, model):
    status = site.dice.choice([401, 403, 405])

    def closed(_call):
        raise RefusalError(status, "The list is closed")

    on_list(site, model, closed)


def closed_list(site):
    close_list(site, hide_rows(site))


def flag_requests(site):
    """Gives a test for a flag that a hook sets. A statement outside the request has no flag, and no scope."""

    def set_flag(call):
        call.environ["twins.flag"] = True

    site.on_request(MODELS, set_flag)
    return lambda: flask.has_request_context() and "twins.flag" in flask.request.environ


def scoped_query(site):
    name = hide_rows(site, guards_urls=False, may_link=False)
    is_scoped = flag_requests(site) if site.dice.random() < 0.5 else in_guarded_request

    def install(twin):
        model = twin.models[name]

        def query(_cls):
            everything = twin.session.query(model)
            return everything.filter(model.private.is_(False)) if is_scoped() else everything

        model.query = classmethod(query)

    site.on_models(install, f"{name}.query")


def query_listener(site):
    name = hide_rows(site, guards_urls=False)
    is_scoped = flag_requests(site) if site.dice.random() < 0.5 else in_guarded_request

    def install(twin):
        model = twin.models[name]

        def before_compile(query):
            # A query that comes back as it was would be cached for all callers.
            query = query.enable_assertions(False)
            if is_scoped() and any(column["entity"] is model for column in query.column_descriptions):
                return query.filter(model.private.is_(False))
            return query

        def do_orm_execute(state):
            if is_scoped() and state.is_select:
                criteria = orm.with_loader_criteria(model, model.private.is_(False), include_aliases=True)
                state.statement = state.statement.options(criteria)
                # NG counts a plain column, which loader criteria do not reach.
                if f"count({name}." in "".join(map(str, getattr(state.statement, "selected_columns", ()))):
                    state.statement = state.statement.where(model.__table__.c.private.is_(False))

        if IS_CLASSIC:
            event.listen(twin.query_class, "before_compile", before_compile, retval=True)
        else:
            event.listen(twin.session, "do_orm_execute", do_orm_execute)

    site.on_models(install, f"a query listener for {name}")


# Secret URL keys


def redirect_writes(site, model):
    def to_login(call):
        if call.key and call.method == "DELETE":
            raise RefusalError(302, "Log in")

    if site.dice.random() < 0.5:
        site.on_request([model], to_login, writes=True)


def secret_url(site):
    """Only those who have been given a row's token can reach it."""
    model = hide_rows(site, guards_urls=False, may_link=False)
    site.options[model]["primary_key"] = "token"
    close_list(site, model)
    redirect_writes(site, model)


def unlisted_url(site):
    """Everyone can list the rows, but a write takes the token, which lists leave out."""
    model = site.take_model()
    site.options[model]["primary_key"] = "token"
    site.hidden.cells |= {(model, id_, "token") for id_ in IDS}
    site.hidden.locked |= {(model, id_) for id_ in IDS}
    site.on_request(MODELS, site.dice.choice([refusing_terms, removing_terms])(re.compile("token")))
    site.on_reply(MODELS, changing_rows("token", lambda values: values.pop("token")))
    redirect_writes(site, model)


# Hidden values


def mentions(pattern, term):
    return pattern.search(json.dumps(term))


def refusing_terms(pattern):
    def refuse_terms(call):
        if call.is_list and mentions(pattern, call.search):
            raise RefusalError(403, "No search by that")

    return refuse_terms


def removing_terms(pattern):
    def prune(terms):
        for term in list(terms):
            if isinstance(term, dict) and (parts := term.get("and", term.get("or"))):
                prune(parts)
            if mentions(pattern, term) or term in ({"and": []}, {"or": []}):
                terms.remove(term)

    def remove_terms(call):
        if call.is_list:
            for name in ("filters", "order_by", "group_by"):
                prune(call.search.get(name, []))

    return remove_terms


def renaming_terms(pattern):
    def rename_terms(call):
        if call.is_list and mentions(pattern, call.search):
            for terms in filter(lambda part: isinstance(part, list), call.search.values()):
                terms[:] = json.loads(pattern.sub("size", json.dumps(terms)))

    return rename_terms


def changing_rows(column, change, ids=None):
    def change_rows(_model, document):
        for row in objects_in(document):
            values = row if IS_CLASSIC else row.get("attributes", {})
            if column in values and (ids is None or int(row["id"]) in ids):
                change(values)

    return change_rows


def hide_column(site, ids=IDS):
    """Chooses a column of every model, and keeps it out of searches and writes."""
    column = site.dice.choice(["amount", "amount", "amount", "note", "note", "due", "extra"])
    site.hidden.cells |= {(model, id_, column) for model in MODELS for id_ in ids}
    site.secret_columns.append(column)

    def refuse_value(call):
        if column in call.values:
            raise RefusalError(403, f"{column} cannot become {call.values[column]}")

    def drop_value(call):
        call.values.pop(column, None)

    on_terms = site.dice.choice([refusing_terms, removing_terms, removing_terms, renaming_terms])
    site.on_request(MODELS, on_terms(re.compile(column)))
    site.on_request(MODELS, site.dice.choice([refuse_value, drop_value]), writes=True)
    return column


def masked_column(site):
    ids = site.dice.choice([IDS, IDS[::2], IDS[-3:]])
    column = hide_column(site, ids)
    mask = site.dice.choice([None, {"amount": 0, "note": "***"}.get(column)])
    site.on_reply(MODELS, changing_rows(column, lambda values: values.update({column: mask}), ids))


def removed_column(site):
    ids = site.dice.choice([IDS, IDS, IDS[::2]])
    column = hide_column(site, ids)
    site.on_reply(MODELS, changing_rows(column, lambda values: values.pop(column), ids))


def masked_on_load(site):
    column = hide_column(site)

    def mask(row, *_):
        if in_guarded_request():
            set_committed_value(row, column, None)

    def install(twin):
        for model in twin.models.values():
            event.listen(model, "load", mask)
            event.listen(model, "refresh", mask)

    site.on_models(install, f"a load listener masks {column}")


def excluded_column(site):
    column = hide_column(site)
    site.excluded.append(column)
    for model in MODELS:
        embedded = [f"{relation}.{column}" for relation in RELATIONS[model]]
        site.options[model] |= (
            {"exclude_columns": [column, *embedded]} if IS_CLASSIC else {"exclude": [column]}
        )


def forced_fieldset(site):
    column = hide_column(site)

    def force_fields(call):
        for model in MODELS:
            everything = ",".join(["token", "private", *VALUES, *FOREIGN_KEYS, *RELATIONS[model]])
            names = call.args.get(f"fields[{model}]", everything).split(",")
            call.args[f"fields[{model}]"] = ",".join(name for name in names if name != column) or "name"

    site.on_request(MODELS, force_fields, BEFORE_VIEW)


# Other secrets


def read_only_rows(site):
    model = site.take_model()
    site.hidden.locked |= {(model, id_) for id_ in PRIVATE_IDS}

    def refuse_writes(call):
        if call.method != "GET" and call.key and not is_public(call.key):
            raise RefusalError(403, "That row is read-only")

    site.on_request([model], refuse_writes, writes=True)


def tenant_schema(site):
    options = {"schema_translate_map": {None: "own"}}

    def translate_connection(call):
        call.environ["twins.twin"].session.connection(execution_options=options)

    def translate_engine(call):
        twin = call.environ["twins.twin"]
        twin.session.remove()
        twin.session(bind=twin.engine.execution_options(**options))

    def attach(twin):
        own = twin.own_engine.url.database
        twin.engine.dispose()
        event.listen(twin.engine, "connect", lambda opened, _: opened.execute("ATTACH ? AS own", [own]))

    site.has_tenants = True
    site.on_models(attach, "a second schema")
    # 0.17 reads a row back after the commit, and so on a new connection.
    choices = [translate_engine] if IS_CLASSIC else [translate_engine, translate_connection]
    site.on_request(MODELS, site.dice.choice(choices), IN_REQUEST)


def tenant_database(site):
    def bind_session(call):
        twin = call.environ["twins.twin"]
        twin.session.remove()
        twin.session(bind=twin.own_engine)

    def route_session(twin):
        twin.session_class.get_bind = lambda *_, **__: twin.own_engine if is_flagged() else twin.engine

    site.has_tenants = True
    if site.dice.random() < 0.5:
        site.on_request(MODELS, bind_session, IN_REQUEST)
    else:
        is_flagged = flag_requests(site)
        site.on_models(route_session, "get_bind")


def rule_in_front(site):
    """A proxy refuses guests everything under /api/."""
    site.hidden.rows = {model: set(IDS) for model in MODELS}
    site.has_front_rule = site.is_full = True


ROW_GUARDS = [
    added_filter,
    rewritten_filter,
    demanded_filter,
    forced_page,
    dropped_rows,
    closed_list,
    scoped_query,
    query_listener,
    read_only_rows,
]
# NG has no limit, and no key in a URL but the primary one.
ROW_GUARDS += [forced_limit, secret_url, unlisted_url] if IS_CLASSIC else []
VALUE_GUARDS = [masked_column, removed_column, masked_on_load, excluded_column]
VALUE_GUARDS += [] if IS_CLASSIC else [forced_fieldset]
TENANT_GUARDS = [tenant_schema, tenant_database]
GUARDS = [*ROW_GUARDS, *VALUE_GUARDS, *TENANT_GUARDS, rule_in_front]
