"""A datetime on the RPC wire: its parts, and the name of its zone."""

from __future__ import annotations

import re
import sys
from datetime import datetime, timedelta, timezone, tzinfo
from typing import Any


def datetime_to_data(moment: datetime) -> list[object]:
    offset = moment.utcoffset()
    zone = getattr(moment.tzinfo, "key", None) or getattr(moment.tzinfo, "zone", None)
    # A zone's name cannot tell the two passes through a repeated hour apart.
    if offset is not None and (zone is None or moment.fold):
        hours, rest = divmod(offset, timedelta(hours=1))
        if rest or not hours or not -12 <= hours <= 14:
            # Clients look the zone up by name, and only whole hours have one.
            moment, zone = moment.astimezone(timezone.utc), "UTC"
        else:
            zone = f"Etc/GMT{-hours:+d}"
    parts = list(moment.timetuple()[:6])
    return [[*parts, moment.microsecond] if moment.microsecond else parts, zone]


def datetime_from_data(data: Any) -> datetime:
    parts, zone = data
    return datetime(*parts).replace(tzinfo=_zone_named(zone) if zone else None)


def _zone_named(name: str) -> tzinfo:
    if name == "UTC":
        return timezone.utc
    if hours := re.fullmatch(r"Etc/GMT([+-]\d{1,2})", name):
        return timezone(timedelta(hours=-int(hours[1])))  # These names have the sign reversed.
    if offset := re.fullmatch(r"UTC([+-])(\d\d):(\d\d)", name):
        return timezone(timedelta(hours=int(offset[1] + offset[2]), minutes=int(offset[1] + offset[3])))
    if sys.version_info < (3, 9):
        from dateutil.tz import gettz  # Every Flask-Restless depends on it.

        # It would also open a file by its absolute path.
        zone = gettz(name) if re.fullmatch(r"[\w+-]+(/[\w+-]+)*", name) else None
        if zone is None:
            raise ValueError(f"{name} is not a time zone")
        return zone
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except OSError as error:
        raise ValueError(f"{name} is not a time zone") from error
