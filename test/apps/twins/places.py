"""The places where an application can stand between a caller and Flask-Restless.

A request hook takes a ``Call``, and a reply hook takes the model's name and the reply's document.
"""

import copy
import io
import json
from functools import partial, wraps
from urllib.parse import urlencode

import flask
from calls import PATH, Call, RefusalError, is_guarded
from line import IS_CLASSIC, KEY_ARGUMENT, STAGES, processing_exception
from werkzeug.datastructures import ImmutableMultiDict
from werkzeug.exceptions import HTTPException
from werkzeug.utils import redirect
from werkzeug.wrappers import Request, Response


def reply_to(refusal, environ):
    if refusal.status == 302:
        return redirect(f"/login?next={environ['PATH_INFO']}")
    return Response(json.dumps({"message": str(refusal)}), refusal.status, mimetype="application/json")


def preprocessor(site, models, hook, stages=STAGES):
    def run(search_params=None, filters=None, sort=None, data=None, **_):
        request = flask.request
        if not is_guarded(request.environ):
            return None
        # NG gives the preprocessors of an unlink no body.
        call = Call(request.environ, request.args, data or json.loads(request.get_data() or "null"))
        if call.is_list:
            call.search = search_params if IS_CLASSIC else {"filters": filters, "order_by": sort}
        key = call.key
        try:
            if call.is_list and not IS_CLASSIC and sort is None:
                raise RefusalError(400, "A list must have an order")
            hook(call)
        except RefusalError as refusal:
            if refusal.status == 302:
                raise HTTPException(response=reply_to(refusal, request.environ)) from None
            raise processing_exception(refusal.status, str(refusal)) from None
        if call.args != request.args.to_dict():
            request.args = ImmutableMultiDict(call.args)
        return call.key if call.key != key else None

    site.add_processors("preprocessors", models, run, stages)


def run_in_request(models, hook):
    request = flask.request
    if not Call.applies_to(request.environ, models):
        return
    body = json.loads(request.get_data() or "null")
    call = Call(request.environ, request.args, copy.deepcopy(body))
    try:
        hook(call)
    except RefusalError as refusal:
        flask.abort(reply_to(refusal, request.environ))
    if call.args_with_search() != request.args.to_dict():
        request.args = ImmutableMultiDict(call.args_with_search())
    if call.key != PATH.fullmatch(request.path)[2]:
        request.view_args[KEY_ARGUMENT] = call.key
    if call.body != body:
        request._cached_data = json.dumps(call.body).encode()


def decorate_views(app, models, decorate):
    for endpoint in endpoints_of(app, models):
        app.view_functions[endpoint] = wraps(app.view_functions[endpoint])(
            decorate(app.view_functions[endpoint])
        )


def endpoints_of(app, models):
    rules = app.url_map.iter_rules()
    return {
        rule.endpoint for rule in rules if rule.rule.startswith(tuple(f"/api/{model}" for model in models))
    }


def decorator(site, models, hook):
    def decorate(view):
        def guarded(**_):
            run_in_request(models, hook)
            return view(**flask.request.view_args)

        return guarded

    site.add_step(lambda app: decorate_views(app, models, decorate))


def before_request(site, models, hook):
    site.add_step(lambda app: app.before_request(partial(run_in_request, models, hook)))


def blueprint_hook(site, models, hook):
    def install(app):
        for name in {endpoint.rpartition(".")[0] for endpoint in endpoints_of(app, models)}:
            app.before_request_funcs.setdefault(name, []).append(partial(run_in_request, models, hook))

    site.add_step(install)


def url_value_preprocessor(site, models, hook):
    site.add_step(lambda app: app.url_value_preprocessor(lambda *_: run_in_request(models, hook)))


def wrap_wsgi_app(site, around):
    site.add_step(lambda app: setattr(app, "wsgi_app", partial(around, app.wsgi_app)))


def middleware(site, models, hook):
    def around(inner, environ, start_response):
        if not Call.applies_to(environ, models):
            return inner(environ, start_response)
        request = Request(environ, populate_request=False)
        call = Call(environ, request.args, json.loads(request.get_data() or "null"))
        try:
            hook(call)
        except RefusalError as refusal:
            return reply_to(refusal, environ)(environ, start_response)
        if call.args_with_search() != request.args.to_dict():
            environ["QUERY_STRING"] = urlencode(call.args_with_search())
        if call.key and not call.relation:
            environ["PATH_INFO"] = f"/api/{call.model}/{call.key}"
        if call.body is not None:
            body = json.dumps(call.body).encode()
            environ |= {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        return inner(environ, start_response)

    wrap_wsgi_app(site, around)


def postprocessor(site, models, hook):
    def run(result=None, **_):
        if result and is_guarded(flask.request.environ):
            hook(PATH.fullmatch(flask.request.path)[1], result)

    site.add_processors("postprocessors", models, run, [stage for stage in STAGES if "DELETE" not in stage])


def rewrite(response, environ, models, hook):
    if Call.applies_to(environ, models) and response.status_code in (200, 201) and response.get_data():
        document = json.loads(response.get_data())
        hook(PATH.fullmatch(environ["PATH_INFO"])[1], document)
        response.set_data(json.dumps(document))
    return response


def reply_decorator(site, models, hook):
    def decorate(view):
        return lambda **given: rewrite(
            flask.make_response(view(**given)), flask.request.environ, models, hook
        )

    site.add_step(lambda app: decorate_views(app, models, decorate))


def after_request(site, models, hook):
    site.add_step(
        lambda app: app.after_request(lambda reply: rewrite(reply, flask.request.environ, models, hook))
    )


def reply_middleware(site, models, hook):
    def around(inner, environ, start_response):
        if not Call.applies_to(environ, models):
            return inner(environ, start_response)
        response = Response.from_app(inner, environ, buffered=True)
        return rewrite(response, environ, models, hook)(environ, start_response)

    wrap_wsgi_app(site, around)


IN_REQUEST = [preprocessor, decorator, before_request, blueprint_hook, url_value_preprocessor]
BEFORE_VIEW = [decorator, before_request, blueprint_hook, url_value_preprocessor, middleware]
# Preprocessors are what most applications have.
REQUEST_PLACES = [preprocessor, preprocessor, preprocessor, *BEFORE_VIEW]
REPLY_PLACES = [postprocessor, postprocessor, reply_decorator, after_request, reply_middleware]
