from sqlalchemy import Column, String

from kit import IS_CLASSIC, LIST, AppTest, key_column


class PostprocessedListTest(AppTest):
    def setUp(self):
        super().setUp()

        class Note(self.Base):
            id = key_column()
            body = Column(String)

        self.views = 0
        self.dropped = set()
        self.seed(*(Note(id=number, body=f"body {number}") for number in range(1, 7)))
        paging = {"max_results_per_page" if IS_CLASSIC else "max_page_size": 3}
        default = {"results_per_page" if IS_CLASSIC else "page_size": 3}
        self.serve(
            Note,
            preprocessors={LIST: [self.count_view]},
            postprocessors={LIST: [self.drop_and_mask]},
            **paging,
            **default,
        )
        self.publish()

    def count_view(self, **_request):
        self.views += 1

    def drop_and_mask(self, result, **_request):
        rows = result["objects" if IS_CLASSIC else "data"]
        rows[:] = [row for row in rows if int(row["id"]) not in self.dropped]
        for row in rows:
            if int(row["id"]) == 2:
                (row if IS_CLASSIC else row["attributes"])["body"] = "***"

    def bodies(self, **read):
        body = {"protocol": 1, "reads": [{"model": "Note", "fields": ["body"], **read}]}
        (result,) = self.app.test_client().post("/api/flask-restless-batch", json=body).get_json()["results"]
        return result["fields"][0]

    def test_takes_one_call_of_the_view_for_each_page(self):
        self.assertEqual(self.bodies(limit=3), ["body 1", "***", "body 3"])
        self.assertEqual(self.views, 1)
        self.assertEqual(self.bodies(limit=4), ["body 1", "***", "body 3", "body 4"])
        self.assertEqual(self.views, 3)

    def test_reads_on_when_a_later_page_drops_a_row(self):
        self.dropped = {4}
        self.assertEqual(self.bodies(limit=4), ["body 1", "***", "body 3", "body 5"])

    def test_bounds_the_rows_that_are_shown_and_not_those_stored(self):
        self.dropped = {1, 3, 4, 5}
        self.assertEqual(self.bodies(most=2), ["***", "body 6"])
