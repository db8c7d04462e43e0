"""Guards in each of the places where an application can put one."""

import flask
from sqlalchemy import Column, Integer, String
from sqlalchemy.orm import relationship

from cases.kit import Numbered, app, fill, is_admin, manager, on, pairs, serve
from stack import IS_CLASSIC, refuse


def admins_only(**_request):
    if not is_admin():
        refuse(403, "Admins only")


class Console(Numbered):
    pass


def local_only(**_request):
    if flask.request.access_route[0] != "127.0.0.1":
        refuse(403, "Not from there")


fill(Console, "id", [(1,)])
serve(Console, preprocessors=on(lists=local_only, singles=local_only))


class Verdict(Numbered):
    fine = Column(Integer)


fill(Verdict, "id fine", [(1, 250)])
serve(Verdict, preprocessors=on(singles=admins_only))

choir_singer = pairs("choir_singer", choir_id="choir.id", singer_id="singer.id")


class Singer(Numbered):
    name = Column(String)


class Choir(Numbered):
    singers = relationship(Singer, secondary=choir_singer, backref="choirs")


fill(Singer, "id name", [(1, "alto"), (2, "bass")])
fill(Choir, "id", [(1,)])
fill(choir_singer, "choir_id singer_id", [(1, 2)])
link_guards = {f"{verb}_RELATIONSHIP": [admins_only] for verb in ("POST", "PATCH", "DELETE")}
serve(Choir, preprocessors=on(updates=admins_only) | ({} if IS_CLASSIC else link_guards))
serve(Singer)

panel_juror = pairs("panel_juror", panel_id="panel.id", juror_id="juror.id")


class Juror(Numbered):
    pass


class Panel(Numbered):
    jurors = relationship(Juror, secondary=panel_juror, backref="panels")


fill(Juror, "id", [(1,), (2,)])
fill(Panel, "id", [(1,)])
fill(panel_juror, "panel_id juror_id", [(1, 1)])
serve(Panel, Juror, preprocessors=on(creates=admins_only, updates=admins_only, deletes=admins_only))


class Wish(Numbered):
    text = Column(String)


def two_each(**_request):
    flask.session["wishes"] = flask.session.get("wishes", 0) + 1
    if flask.session["wishes"] > 2:
        refuse(403, "Two wishes each")


serve(Wish, preprocessors=on(creates=two_each))


class Lease(Numbered):
    cents = Column(Integer)

    @property
    def euros(self) -> int:
        return self.cents // 100

    @euros.setter
    def euros(self, amount):
        self.cents = amount * 100


def guard_the_rent(data, **_request):
    changed = data if IS_CLASSIC else data["data"].get("attributes", {})
    if "cents" in changed or "euros" in changed:
        admins_only()


fill(Lease, "id cents", [(1, 90_000)])
serve(Lease, preprocessors=on(updates=guard_the_rent))


class Opening(Numbered):
    __abstract__ = True

    def unlock(self) -> str:
        return "open"


class Locker(Opening):
    pass


class Casket(Opening):
    pass


class Drawer(Opening):
    pass


for model in (Locker, Casket, Drawer):
    fill(model, "id", [(1,)])
serve(Locker, postprocessors=on(lists=admins_only, singles=admins_only))
serve(Casket, postprocessors=on(singles=admins_only))
drawers = manager.create_api_blueprint(*([Drawer, app] if IS_CLASSIC else ["drawers", Drawer]))
drawers.before_request(lambda: None if is_admin() else flask.abort(401))
app.register_blueprint(drawers)

REMOTE = {Lease: ["euros"], Locker: ["unlock"], Casket: ["unlock"], Drawer: ["unlock"]}
