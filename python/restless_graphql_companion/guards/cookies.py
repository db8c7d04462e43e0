"""Carries cookies from one request of a batch to the next, as a browser would."""

from __future__ import annotations

from time import gmtime

from werkzeug.http import parse_date


class CookieJar:
    def __init__(self) -> None:
        #: The latest for each name, path and domain.
        self._cookies: dict[tuple[str, str, str], _Cookie] = {}

    def add(self, header: str) -> None:
        cookie = _Cookie(header)
        self._cookies[cookie.name, cookie.path, cookie.domain] = cookie

    @property
    def set_cookie_headers(self) -> list[str]:
        return [cookie.header for cookie in self._cookies.values()]

    def header_for(self, path: str, sent: str) -> str:
        """The Cookie header by now, for a caller who began with ``sent``."""
        pairs = [pair.strip() for pair in sent.split(";") if pair.strip()]
        for cookie in self._cookies.values():
            if f"{path}/".startswith(cookie.path.rstrip("/") + "/"):
                pairs = [pair for pair in pairs if pair.partition("=")[0].strip() != cookie.name]
                pairs += [] if cookie.is_expired() else [cookie.pair]
        return "; ".join(pairs)


class _Cookie:
    def __init__(self, header: str) -> None:
        self.header = header
        self.pair, *attributes = (part.strip() for part in header.split(";"))
        self.name = self.pair.partition("=")[0].strip()
        self._attributes = {name.lower(): value for name, _, value in (a.partition("=") for a in attributes)}
        self.path = self._attributes.get("path", "/")
        self.domain = self._attributes.get("domain", "")

    def is_expired(self) -> bool:
        age = self._attributes.get("max-age", "")
        if age.lstrip("-").isdigit():
            return int(age) <= 0
        expires = parse_date(self._attributes.get("expires"))
        return expires is not None and expires.timetuple()[:6] <= gmtime()[:6]
