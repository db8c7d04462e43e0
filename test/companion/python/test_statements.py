import flask
from sqlalchemy import Column, ForeignKey, Integer, String, event
from sqlalchemy.orm import Query, relationship

from kit import AppTest, key_column


class KeptStatementTest(AppTest):
    def test_keeps_no_filter_that_was_added_for_one_caller(self):
        class Desk(self.Base):
            id = key_column()
            lamp = relationship("Lamp", uselist=False)

        class Lamp(self.Base):
            id = key_column()
            tenant = Column(String)
            desk_id = Column(Integer, ForeignKey("desk.id"))

        def for_tenant(query):
            for entity in {column["entity"] for column in query.column_descriptions}:
                if hasattr(entity, "tenant"):
                    query = query.enable_assertions(False)
                    query = query.filter(entity.tenant == flask.request.headers["Tenant"])
            return query

        def lamps_of(tenant):
            read = {"model": "Desk", "fields": [], "below": [{"path": ["lamp"], "fields": []}]}
            reply = self.app.test_client().post(
                "/api/flask-restless-batch", json={"protocol": 1, "reads": [read]}, headers={"Tenant": tenant}
            )
            lamps = reply.get_json()["results"][0]["below"][0]
            return [[lamps["keys"][0][place] for place in places] for places in lamps["lists"]]

        self.seed(Desk(id=1, lamp=Lamp(id=7, tenant="a")), Desk(id=2, lamp=Lamp(id=8, tenant="b")))
        self.serve(Desk, Lamp)
        self.publish()
        event.listen(Query, "before_compile", for_tenant, retval=True)
        self.addCleanup(event.remove, Query, "before_compile", for_tenant)
        self.assertEqual([lamps_of("a"), lamps_of("b")], [[[7], []], [[], [8]]])
