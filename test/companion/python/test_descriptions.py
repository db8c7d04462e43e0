from sqlalchemy import Column, DateTime, ForeignKey, Integer, PickleType, String
from sqlalchemy.dialects.mysql import BIGINT
from sqlalchemy.orm import relationship

from kit import AppTest, key_column, only_on


class DescriptionTest(AppTest):
    def test_tells_which_joins_can_match_several_rows(self):
        class Dial(self.Base):
            id = key_column()
            zone = Column(Integer)
            meter_id = Column(ForeignKey("meter.id"))
            meter = relationship("Meter")
            as_list = relationship("Meter", uselist=True, viewonly=True)
            nearby = relationship(
                "Meter", primaryjoin="foreign(Dial.zone) == Meter.zone", uselist=True, viewonly=True
            )

        class Seal(self.Base):
            id = key_column()
            meter_id = Column(ForeignKey("meter.id"), unique=True)

        class Meter(self.Base):
            id = key_column()
            zone = Column(Integer)
            latest = relationship(Dial, uselist=False, order_by=Dial.id.desc(), viewonly=True)
            seal = relationship(Seal, uselist=False)

        self.serve(Dial, Seal, Meter)
        datamodel = self.publish()
        relations = {**datamodel["Dial"]["relations"], **datamodel["Meter"]["relations"]}
        self.assertEqual(
            {name: (each.get("first_of_many"), each.get("uselist")) for name, each in relations.items()},
            {
                "meter": (False, None),
                "seal": (False, None),
                "latest": (True, None),
                "as_list": (None, None),
                "nearby": (None, True),
            },
        )

    def test_tells_what_a_create_must_know_and_how_values_are_stored(self):
        class Disk(self.Base):
            id = key_column()
            size = Column(BIGINT(unsigned=True))
            labels = Column(PickleType)
            bought = Column(DateTime(timezone=True))
            version = Column(Integer, nullable=False)
            __mapper_args__ = {"version_id_col": version}

            def __init__(self, size, labels=None):
                pass

        class Rack(self.Base):
            id = key_column()

        self.serve(Disk, Rack)
        datamodel = self.publish()
        details = datamodel["Disk"]["attribute_details"]

        def where(key, value):
            return {name for name, known in details.items() if known.get(key) is value}

        self.assertEqual(where("in_constructor", False), {"id", "bought", "version"})
        self.assertNotIn("in_constructor", datamodel["Rack"]["attribute_details"]["id"])
        self.assertEqual(where("generated", True), {"id", "version"})
        self.assertEqual(where("unsigned", True), {"size"})
        self.assertEqual(where("encoded", True), {"labels"})
        # SQLite drops the offset.
        self.assertEqual(where("has_offset", False), {"bought"})

    @only_on("classic")
    def test_names_the_apis_of_a_base_class(self):
        class Holder(self.Base):
            id = key_column()
            kind = Column(String)
            __mapper_args__ = {"polymorphic_on": kind, "polymorphic_identity": "holder"}

        class Firm(Holder):
            id = key_column(ForeignKey("holder.id"))
            __mapper_args__ = {"polymorphic_identity": "firm"}

        class Bank(Firm):
            id = key_column(ForeignKey("firm.id"))
            __mapper_args__ = {"polymorphic_identity": "bank"}

        class Patent(self.Base):
            id = key_column()
            holder_id = Column(ForeignKey("holder.id"))
            holder = relationship(Holder)

        self.serve(Firm, Bank, Patent)
        holder = self.publish()["Holder"]
        self.assertEqual((holder["served_by"], holder["unserved_identities"]), (["Firm"], ["holder"]))
        # An older gateway would serve the copies of such a model past the firms' guards.
        self.assertNotIn("embedded_only", holder)
