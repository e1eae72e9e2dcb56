"""The ways to negotiate, by the names that users give them."""

from enum import StrEnum


class Method(StrEnum):
    LADDER = "ladder"
    ASCENDING = "ascending"
    DESCENDING = "descending"
