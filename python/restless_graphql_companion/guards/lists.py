"""Runs a read on the rows that the caller may see: in SQL if it can, or else through the view."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from sqlalchemy.types import TypeDecorator

from ..plan.failures import NotDirectError, TooManyError
from ..plan.filters import EVERY_ROW, Count, Related, RowKey, Step, Term, Where, leaves_of
from ..plan.found import Found, Listing
from ..plan.keys import bounding_keys
from ..plan.models import Readable
from ..plan.reads import Among, Below, Wanted
from ..sql.rows import find_rows
from ..sql.scope import Scope
from .caller import Caller
from .changes import SearchChangedError, WindowChangedError
from .collection import GuardedCollection
from .grant import Grant
from .showing import Showing

_Result = TypeVar("_Result")


class ListReader:
    """Serves one statement. Requests must not nest, so it first gets the scope of each relation."""

    def __init__(self, caller: Caller) -> None:
        self._caller = caller
        self._related: dict[Step, Scope] = {}
        self._hidden_links: dict[Step, list[RowKey]] = {}
        self._labels = 0

    def rows(self, wanted: Wanted, among: Among, then: Callable[[Found], None] | None = None) -> Listing:
        """With what the collection's view has shown of them, which is still to be applied.

        ``then`` gets rows that SQL alone has found, inside their request, which is watched for it.
        """

        def work(scope: Scope) -> Listing:
            listing = find_rows(scope, among, wanted)
            self._caller.explain_rows(len(listing[0].keys))
            if then:
                then(listing[0])
            return listing

        among = self._enter_path(among)
        collection, showing = self._prepare(with_shown_links(wanted), among, ())
        collection.is_watched = then is not None
        done = self._in_sql(collection, wanted, work)
        return done[0] if done else showing.rows()

    def within(self, wanted: Wanted, among: Among, work: Callable[[Scope, Among], _Result]) -> _Result:
        """Runs ``work`` inside a request to the model's collection."""
        among = self._enter_path(among)
        return self._within(wanted, among, (), lambda scope: work(scope, among))

    def _within(
        self, wanted: Wanted, among: Among, onward: Sequence[Step], work: Callable[[Scope], _Result]
    ) -> _Result:
        collection, showing = self._prepare(wanted, among, onward)
        done = self._in_sql(collection, wanted, work)
        return done[0] if done else showing.run(work)

    def _in_sql(
        self, collection: GuardedCollection, wanted: Wanted, work: Callable[[Scope], _Result]
    ) -> list[_Result]:
        """Empty if only the real view may answer."""
        done: list[_Result] = []
        failures: list[Exception] = []

        def job(grant: Grant) -> None:
            if not grant.why_view_only:
                try:
                    done.append(work(grant.scope))
                except TooManyError as failure:  # That says how many rows are stored.
                    failures.append(failure)

        try:
            try:
                if not collection.why_view_only:
                    collection.ask(job)
            except SearchChangedError:
                # If the plain list shows every row whole, the caller could search them without the server.
                if not all(_shows_as_stored(wanted.model, name) for name in wanted.deciding):
                    return []
                collection.ask(job, searches=False)
        except WindowChangedError:
            if bounding_keys(wanted.model, wanted.where) is None:
                raise
            return []
        if failures and not collection.why_view_only:
            raise failures[0]
        return [] if collection.why_view_only else done[-1:]

    def _prepare(
        self, wanted: Wanted, among: Among, onward: Sequence[Step]
    ) -> tuple[GuardedCollection, Showing]:
        model = wanted.model
        if unshown := (
            {name for owner, name in wanted.fields if owner is model} | wanted.measured
        ).intersection(model.api.unshown_foreign_keys):
            raise NotDirectError(f"No row shows {model.name}.{min(unshown)}")
        searched = list(self._enter_search(wanted.where, wanted.order))
        self._labels += 1
        collection = GuardedCollection(
            self._caller, wanted, among, self._related, self._hidden_links, self._labels
        )
        return collection, Showing(collection, wanted, among, searched, onward)

    def _enter_search(self, where: Where, order: list[Term]) -> Iterator[Step]:
        """Gives the first step of each path."""
        for leaf in leaves_of(where):
            if isinstance(leaf, Related):
                yield self._enter([leaf.step], leaf.where, [])
            elif isinstance(leaf, Count):
                yield self._enter(leaf.path, EVERY_ROW, [])
        for term in order:
            if path := term.through + term.count:
                yield self._enter(path, EVERY_ROW, [replace(term, through=[])] if term.column else [])

    def _enter(self, path: Sequence[Step], where: Where, order: list[Term]) -> Step:
        """The filter and the order are on the rows at the end of the path."""
        self._enter_between(path)
        wanted = Wanted(path[-1].link.target, where, order)
        self._related[path[-1]] = self._within(wanted, Among(), (), lambda scope: scope)
        return path[0]

    def _enter_between(self, path: Sequence[Step]) -> None:
        for step, following in zip(path, path[1:]):
            wanted = Wanted(step.link.target, EVERY_ROW)
            self._related[step] = self._within(wanted, Among(), [following], lambda scope: scope)

    def _enter_path(self, among: Among) -> Among:
        """On a longer path, the links that the parents' view hides are those of its first step."""
        self._enter_between(among.path)
        if len(among.path) < 2 or not among.hidden:
            return among
        first = among.path[0]
        if first.link.remote is None:  # Another parent may show the same row.
            raise NotDirectError(f"The view may change {first.source.name}.{first.link.name}")
        scope, width = self._related[first], len(first.link.target.keys)
        hidden = scope.has_key(scope.model.cls, [link[-width:] for link in among.hidden])
        self._related[first] = scope.narrowed(~hidden)
        return replace(among, hidden=())


def with_shown_links(wanted: Wanted) -> Wanted:
    """To tell which of a list of links a view hides, the stored ones are needed."""
    paths = (below.path for below in wanted.below if isinstance(below, Below))
    return replace(wanted, with_links=True) if any(p[0].link.is_many or len(p) > 1 for p in paths) else wanted


def _shows_as_stored(model: Readable, name: str) -> bool:
    """A hybrid or a custom type may show something else than what SQL compares."""
    is_shown_column = name in model.columns and name in model.api.readable_attributes
    return is_shown_column and not isinstance(getattr(model.cls, name).type, TypeDecorator)
