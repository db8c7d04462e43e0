import enum

from sqlalchemy import Column, Enum, ForeignKey, Index, Integer, String, UniqueConstraint, text
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.ext.orderinglist import ordering_list
from sqlalchemy.orm import relationship

from kit import EXCLUDE, IS_CLASSIC, LINE, LIST, ROW, AppTest, key_column, only_on


class DatamodelTest(AppTest):
    def get(self, path):
        accept = "application/json" if IS_CLASSIC else "application/vnd.api+json"
        return self.app.test_client().get(path, headers={"Accept": accept}).get_json(force=True)

    def test_tells_hooks_and_constraints(self):
        class Seat(self.Base):
            id = key_column()
            row = Column("RowName", String)
            number = Column(Integer)
            code = Column(String, unique=True, index=True)
            pin = Column(String, unique=True)
            holder = Column(String)
            __table_args__ = (
                UniqueConstraint("RowName", "number"),
                Index("some", "holder", unique=True, sqlite_where=text("number > 1")),
            )

        class Hall(self.Base):
            id = key_column()

        hooks = [lambda **_: None]
        self.serve(Seat, preprocessors={LIST: hooks}, postprocessors={ROW: hooks}, **{EXCLUDE: ["pin"]})
        self.serve(Hall)
        datamodel = self.publish()
        self.assertEqual(datamodel["Seat"]["unique"], [["code"], ["RowName", "number"]])
        self.assertEqual(
            [datamodel[name]["hooks"] for name in ("Seat", "Hall")],
            [
                {
                    "preprocessors": [LIST],
                    "postprocessors": [ROW],
                    "serializer": False,
                    "rewrites_rows": True,
                },
                {"preprocessors": [], "postprocessors": [], "serializer": False, "rewrites_rows": False},
            ],
        )

    def test_tells_orders_cascades_and_joins(self):
        class Step(self.Base):
            id = key_column()
            place = Column("Place", Integer)
            recipe_id = Column(ForeignKey("recipe.id", ondelete="cascade"))

        class Recipe(self.Base):
            id = key_column()
            steps = relationship(
                Step,
                order_by=Step.place,
                collection_class=ordering_list("place"),
                cascade="all, delete-orphan",
            )
            reverse = relationship(Step, order_by=[Step.place.desc(), Step.id + 1, Step.id], viewonly=True)
            passive = relationship(Step, passive_deletes=True)
            early = relationship(
                Step, primaryjoin="and_(Recipe.id == Step.recipe_id, Step.place < 3)", viewonly=True
            )
            own = relationship(
                Step, primaryjoin="and_(Recipe.id == Step.recipe_id, Step.place == Step.id)", viewonly=True
            )

        self.serve(Recipe, Step)
        relations = self.publish()["Recipe"]["relations"]
        self.assertEqual(relations["steps"]["order_by"], [{"column": "Place", "descending": False}])
        self.assertEqual(relations["steps"]["position"], "Place")
        self.assertEqual(relations["reverse"]["order_by"], [{"column": "Place", "descending": True}])
        self.assertEqual(
            {name: (each["cascade"], each["custom_join"]) for name, each in relations.items()},
            {
                "steps": (["delete", "delete-orphan"], False),
                "reverse": ([], False),
                "passive": (["delete"], False),
                "early": ([], True),
                "own": ([], True),
            },
        )

    def test_tells_what_urls_hold(self):
        class Coded:
            id = key_column()
            code = Column(String, unique=True)

        room, secret, split = (type(name, (Coded, self.Base), {}) for name in ("Room", "Secret", "Split"))
        by_code = {"primary_key": "code", **({"allow_non_primary_key_id": True} if LINE == "ng" else {})}
        self.serve(room, **by_code)
        self.serve(secret, **by_code, **{EXCLUDE: ["code"]})
        self.serve(split, methods=["DELETE"], **by_code)
        self.serve(split)
        datamodel = self.publish()
        keys = [(datamodel[n]["pk_name"], datamodel[n].get("url_key", "same")) for n in ("Room", "Secret")]
        self.assertEqual(keys, [("id", "code"), ("id", None)] if IS_CLASSIC else [("code", "same")] * 2)
        self.assertIsNone(datamodel["Split"]["url_key"])

    def test_describes_the_first_api_that_reads(self):
        class Note(self.Base):
            id = key_column()

        self.serve(Note, methods=["POST"], url_prefix="/add", collection_name="new_api")
        self.serve(Note, url_prefix="/v1")
        self.serve(Note, url_prefix="/v1", methods=["DELETE"])
        self.serve(Note, url_prefix="/v2")
        note = self.publish()["Note"]
        self.assertEqual(
            [(api["url_prefix"], api["collection_name"]) for api in (note, *note["other_apis"])],
            [("/v1", "note"), ("/add", "new_api"), ("/v2", "note")],
        )

    def test_lists_inputs_and_foreign_keys_that_rows_lack(self):
        class Client(self.Base):
            id = key_column()

        class Ticket(self.Base):
            id = key_column()
            client_id = Column(Integer, ForeignKey("client.id"))
            spy_id = Column(Integer, ForeignKey("client.id"))
            spy = relationship(Client, foreign_keys=spy_id)

        self.serve(Client)
        self.serve(Ticket, **{EXCLUDE: ["spy", "spy_id"]})
        ticket = self.publish(inputs={Ticket: {"password": str, "notify": bool}})["Ticket"]
        bare = {"client_id": "integer"}
        self.assertEqual(ticket["attributes"], {"id": "integer", **(bare if IS_CLASSIC else {})})
        self.assertEqual(
            ticket["inputs"], {"password": "string", "notify": "boolean", **({} if IS_CLASSIC else bare)}
        )

    @only_on("ng", "beta")
    def test_marks_a_hybrid_with_a_setter(self):
        class Box(self.Base):
            id = key_column()
            _code = Column(String)

            @hybrid_property
            def code(self):
                return self._code

            @code.setter
            def code(self, value):
                self._code = value

        self.serve(Box)
        self.assertEqual(
            self.publish()["Box"]["attribute_details"]["code"], {"wire_name": "code", "settable": True}
        )

    def test_spells_an_enum_as_rows_and_the_database_do(self):
        class Size(str, enum.Enum):
            BIG = "b"

        class Mood(enum.Enum):
            HAPPY = "h"

        class Shirt(self.Base):
            id = key_column()
            size = Column(Enum(Size))
            mood = Column(Enum(Mood, values_callable=lambda members: [each.value for each in members]))

        class Tag(self.Base):
            id = key_column()
            size = Column(Enum(Size))

        self.seed(Tag(id=1, size=Size.BIG))
        self.serve(Shirt, Tag)
        details = self.publish()["Shirt"]["attribute_details"]
        row = self.get("/api/tag/1")
        self.assertEqual(
            details["size"]["enum"], [(row if IS_CLASSIC else row["data"]["attributes"])["size"]]
        )
        self.assertNotIn("enum_inputs", details["size"])
        self.assertEqual((details["mood"]["enum"], details["mood"]["enum_inputs"]), (["HAPPY"], ["h"]))

    @only_on("ng")
    def test_mends_the_linkage_of_a_renamed_foreign_key(self):
        class Band(self.Base):
            id = key_column()

        class Record(self.Base):
            id = key_column()
            band_id = Column("BandId", ForeignKey("band.id"))
            band = relationship(Band)

        self.seed(Record(id=1, band=Band(id=7)))
        self.serve(Band, Record)
        self.publish()
        self.assertEqual(self.get("/api/record/1")["data"]["relationships"]["band"]["data"]["id"], "7")

    @only_on("classic")
    def test_lists_of_a_model_with_no_api_what_all_its_parents_show(self):
        class Line(self.Base):
            id = key_column()
            text = Column(String)
            cost = Column(Integer)
            note = Column(String)
            invoice_id = Column(ForeignKey("invoice.id"))

            def shout(self) -> str:
                return self.text.upper()

        class Audit(self.Base):
            id = key_column()
            invoice_id = Column(ForeignKey("invoice.id"))

        class Invoice(self.Base):
            id = key_column()
            lines = relationship(Line)
            audits = relationship(Audit)

        class Claim(self.Base):
            id = key_column()
            line_id = Column(ForeignKey("line.id"))
            line = relationship(Line)

        self.serve(Invoice, exclude_columns=["audits", "lines.cost"], include_methods=["lines.shout"])
        shown = ["id", "line", "line.id", "line.text", "line.cost"]
        self.serve(Claim, include_columns=shown, include_methods=["line.shout"])
        datamodel = self.publish()
        self.assertNotIn("Audit", datamodel)
        self.assertTrue(datamodel["Line"]["embedded_only"])
        self.assertEqual(
            datamodel["Line"]["attributes"], {"id": "integer", "shout": "hybrid", "text": "string"}
        )
