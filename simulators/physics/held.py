"""A command that a device holds until its own timer runs out."""

import math
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Held(Generic[Value]):
    def __init__(self, value: Value) -> None:
        self.value = self._then = value
        self.left_s = math.inf
        self.lapsed = False

    def set(self, value: Value) -> None:
        self.hold(value, math.inf, value)

    def hold(self, value: Value, for_s: float, then: Value) -> None:
        self.value, self.left_s, self._then, self.lapsed = value, for_s, then, False

    def run(self, span_s: float) -> None:
        self.left_s -= span_s
        if self.left_s <= 0:
            self.value, self.left_s, self.lapsed = self._then, math.inf, True
