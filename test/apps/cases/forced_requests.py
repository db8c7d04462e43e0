"""Hooks and middleware that force, drop or rewrite a part of a list's request."""

from urllib.parse import parse_qsl, urlencode

from sqlalchemy import Column, Integer, String

from cases.kit import Numbered, app, fill, keys, on, rows_in, serve
from stack import IS_CLASSIC, refuse


def five_rows(name):
    model = type(name, (Numbered,), {"title": Column(String), "score": Column(Integer)})
    fill(model, "id title score", ((key, f"t{key}", key * 3 % 5) for key in keys(5)))
    return model


def without_score(search_params=None, filters=None, sort=None, **_request):
    parts = (
        [search_params.get(name, []) for name in ("filters", "order_by")] if IS_CLASSIC else [filters, sort]
    )
    for terms in parts:
        terms[:] = [term for term in terms if "score" not in str(term)]


def remove_score(result, **_request):
    for row in rows_in(result):
        row.pop("score", None)


def loosen(search_params=None, filters=None, **_request):
    for term in search_params.get("filters", []) if IS_CLASSIC else filters:
        if term.get("op") == "gt":
            term["op"] = "ge"


serve(
    five_rows("Payslip"),
    preprocessors=on(lists=without_score),
    postprocessors=on(lists=remove_score, singles=remove_score),
)
serve(five_rows("Exam"), preprocessors=on(lists=without_score))
serve(five_rows("Quiz"), preprocessors=on(lists=loosen))


def preview(search_params, **_request):
    search_params.clear()
    search_params.update(limit=2, order_by=[{"field": "id"}])


def members_only(**_request):
    refuse(401, "Log in")


def forcing(**forced):
    return on(lists=lambda search_params, **_request: search_params.update(forced))


if IS_CLASSIC:
    serve(five_rows("Teaser"), preprocessors=on(lists=preview, singles=members_only))
    serve(five_rows("Sampler"), preprocessors=forcing(limit=2))
    serve(five_rows("Topper"), preprocessors=forcing(limit=2, offset=0))
    serve(five_rows("Starter"), preprocessors=forcing(offset=0))

SIZE, NUMBER = ("results_per_page", "page") if IS_CLASSIC else ("page[size]", "page[number]")
FORCED = {"/api/booklet": {SIZE: "2"}, "/api/cover": {SIZE: "2", NUMBER: "1"}}


def force_pages(application):
    def forced(environ, start_response):
        if environ["PATH_INFO"] in FORCED:
            given = dict(parse_qsl(environ["QUERY_STRING"], keep_blank_values=True))
            environ["QUERY_STRING"] = urlencode(given | FORCED[environ["PATH_INFO"]])
        return application(environ, start_response)

    return forced


serve(five_rows("Booklet"), five_rows("Cover"))
app.wsgi_app = force_pages(app.wsgi_app)
