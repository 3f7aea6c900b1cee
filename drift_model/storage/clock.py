"""Dates and clock times, as loggers write them."""

import datetime
import functools
import re
from typing import NamedTuple

DAY = 86400.0

_CLOCK = re.compile(
    r"(?:(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|\d\d?[-/. ](?:\d\d?|[a-z]{3})[-/. ]\d\d(?:\d\d)?),?[T_/ ] ?)?"
    r"(?P<first>\d{1,3}):(?P<second>\d\d)(?::(?P<third>\d\d))?(?:[.,:](?P<part>\d{1,12}))?"
    r" ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT|(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)")


class ClockTime(NamedTuple):
    seconds: float
    dated: bool  # Whether it counts from 1970; otherwise from midnight.


@functools.lru_cache(maxsize=16)
def _midnight(year: str, month: str, day: str) -> float:
    date = datetime.datetime(int(year), int(month), int(day), tzinfo=datetime.timezone.utc)
    return date.timestamp()


def clock_time(text: str) -> ClockTime | None:
    """Read ISO 8601, 14:03:22.5, 2:03:22 PM or 03:22.5 (minutes and seconds); else None.

    A date that does not begin with its year is ignored, since 01/02 could be either day.
    A time without a zone is taken as UTC.
    """
    found = _CLOCK.fullmatch(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text.strip()))
    if not found:
        return None
    fields = [int(found[name]) for name in ("first", "second", "third") if found[name]]
    if len(fields) == 2:
        hours_first = found.start("first") > 0 or found["half"]
        fields = [*fields, 0] if hours_first else [0, *fields]
    hours, minutes, whole = fields
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].lower() == "pm")
    seconds = 3600.0 * hours + 60 * minutes + whole
    if found["sign"]:
        zone = 3600 * int(found["hours"]) + 60 * int(found["minutes"] or 0)
        seconds -= zone if found["sign"] == "+" else -zone
    if found["year"]:
        try:
            seconds += _midnight(found["year"], found["month"], found["day"])
        except ValueError:
            return None
    return ClockTime(seconds + float(f"0.{found['part'] or 0}"), bool(found["year"]))
