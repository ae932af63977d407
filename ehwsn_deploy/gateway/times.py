"""Times as messages write them, and as the gateway counts them: microseconds since 1970."""

from datetime import UTC, datetime, timedelta

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_LAST_S = datetime(9000, 1, 1, tzinfo=UTC).timestamp()
_from_iso = datetime.fromisoformat


def microseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def read_time(value: float | str | datetime | None) -> int:
    """From seconds since 1970, ISO 8601 or a datetime. One without an offset is in UTC."""
    if isinstance(value, str):
        try:
            value = _from_iso(value)
        except ValueError:
            raise ValueError("the time is text, but not ISO 8601") from None
    if isinstance(value, datetime):
        value = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    elif value is None:
        raise ValueError("it has no time")
    if not 0.0 <= value < _LAST_S:
        raise ValueError("the time is out of range; give seconds since 1970, not milliseconds")
    return round(value * 1e6)


def write_time(time: int) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    return (_EPOCH + timedelta(microseconds=time)).isoformat(timespec="milliseconds")
