"""Small SVG charts of values per interval. They stretch to any width, and their text does not."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from math import ceil, floor, log10
from typing import Literal, NamedTuple

from markupsafe import Markup

_COLOURS = 6
_MOST_LABELS = 6
_BAR_GAP = 0.1


class Series(NamedTuple):
    """One value per interval, or None for a gap. Bars stack. A limit is a dashed red line."""

    name: str
    values: Sequence[float | None]
    kind: Literal["bars", "line", "limit"] = "line"


class _Scale(NamedTuple):
    low: float
    high: float
    step: float

    def y(self, value: float) -> float:
        return round(100 * (self.high - value) / (self.high - self.low), 2)

    def ticks(self) -> list[float]:
        first, last = round(self.low / self.step), round(self.high / self.step)
        return [index * self.step for index in range(first, last + 1)]


def chart(title: str, labels: Sequence[str], series: Sequence[Series], *, unit: str) -> Markup:
    """`labels` name the start of each interval. A few of them are shown."""
    if not any(value is not None for each in series for value in each.values):
        return Markup('<p class="soft">Nothing to show yet.</p>')
    spans = _spans(series, len(labels))
    scale = _scale([end for row in spans for span in row if span for end in span])
    styles = [
        "limit" if each.kind == "limit" else f"c{index % _COLOURS}"
        for index, each in enumerate(series)
    ]
    paths = (
        Markup('<path class="{} {}" d="{}"/>').format(
            "bars" if each.kind == "bars" else "line",
            style,
            "".join((_bars if each.kind == "bars" else _steps)(row, scale)),
        )
        for each, style, row in zip(series, styles, spans, strict=True)
    )
    keys = (
        Markup('<li class="{}">{}</li>').format(style, each.name)
        for each, style in zip(series, styles, strict=True)
    )
    return Markup(
        '<div class="chart"><ul class="legend"><li class="unit">{}</li>{}</ul>'
        '<svg role="img" aria-label="{}">{}'
        '<svg viewBox="0 0 {} 100" preserveAspectRatio="none">{}</svg></svg></div>'
    ).format(unit, _joined(keys), title, _joined(_axes(labels, scale)), len(labels), _joined(paths))


_Row = list[tuple[float, float] | None]


def _spans(series: Sequence[Series], count: int) -> list[_Row]:
    """Where each value starts and ends. Bars stack away from zero, on either side of it."""
    stacks = {is_up: [0.0] * count for is_up in (True, False)}
    rows = []
    for each in series:
        row: _Row = [None] * count
        for index, value in enumerate(each.values[:count]):
            if value is not None and each.kind == "bars":
                stack = stacks[value >= 0]
                row[index] = stack[index], stack[index] + value
                stack[index] += value
            elif value is not None:
                row[index] = 0, value
        rows.append(row)
    return rows


def _scale(values: Sequence[float]) -> _Scale:
    low, high = min([0, *values]), max([0, *values])
    if high - low < 1e-9:
        return _Scale(0, 1, 0.5)
    rough = (high - low) / 4
    power = 10.0 ** floor(log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= rough)
    return _Scale(floor(low / step) * step, ceil(high / step) * step, step)


def _axes(labels: Sequence[str], scale: _Scale) -> Iterator[Markup]:
    for tick in scale.ticks():
        yield Markup(
            '<line class="{0}" x2="100%" y1="{1}%" y2="{1}%"/>'
            '<text class="y" x="-6" y="{1}%" dy="4">{2:g}</text>'
        ).format("grid" if tick else "zero", scale.y(tick), tick)
    for index in range(0, len(labels), ceil(len(labels) / _MOST_LABELS)):
        yield Markup(
            '<line class="grid" x1="{0:.2f}%" x2="{0:.2f}%" y2="100%"/>'
            '<text class="x" x="{0:.2f}%" y="100%" dy="17">{1}</text>'
        ).format(100 * index / len(labels), labels[index])


def _bars(row: _Row, scale: _Scale) -> Iterator[str]:
    for index, span in enumerate(row):
        if span and span[0] != span[1]:
            left, width = index + _BAR_GAP, 1 - 2 * _BAR_GAP
            yield f"M{left:g} {scale.y(span[0])}V{scale.y(span[1])}h{width:g}V{scale.y(span[0])}z"


def _steps(row: _Row, scale: _Scale) -> Iterator[str]:
    for _, run in groupby(enumerate(row), key=lambda each: each[1] is None):
        for place, (index, span) in enumerate(run):
            if span:
                yield f"{'V' if place else f'M{index} '}{scale.y(span[1])}h1"


def _joined(parts: Iterator[Markup]) -> Markup:
    return Markup("").join(parts)
