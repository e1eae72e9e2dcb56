"""The auction's days, which run from midnight to midnight in Central European Time."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

AUCTION_ZONE = ZoneInfo("Europe/Brussels")
ONE_DAY = timedelta(days=1)


def auction_day(moment: float) -> date:
    return datetime.fromtimestamp(moment, AUCTION_ZONE).date()


def day_start(day: date) -> int:
    return int(datetime.combine(day, time(), AUCTION_ZONE).timestamp())


def day_end(day: date) -> int:
    return day_start(day + ONE_DAY)


def last_day_out(now: float, published_at: time) -> date:
    """The last day with prices, if each day's come out at that time on the day before."""
    local = datetime.fromtimestamp(now, AUCTION_ZONE)
    return local.date() + ONE_DAY if local.time() >= published_at else local.date()
