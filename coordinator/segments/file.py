"""The operator's file of segments."""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from coordinator.segments.tree import Place, Segment, Tree
from gridpact.names import DisplayName, id_of
from gridpact.settings import Section, load_settings

MOST_KW = 1e6
_DEAREST = 100_000


class _SegmentEntry(Section):
    name: DisplayName
    parent: DisplayName | None = None
    phase: Literal["a", "b", "c"] | None = None
    import_kw: float = Field(ge=0, le=MOST_KW)
    export_kw: float | None = Field(None, ge=0, le=MOST_KW)
    fee_per_kwh: float = Field(0, ge=0, le=_DEAREST)
    homes: list[DisplayName] = Field(default_factory=list)
    three_phase_homes: list[DisplayName] = Field(default_factory=list)

    @field_validator("phase", mode="before")
    @classmethod
    def _as_electricians_write_it(cls, given: object) -> object:
        text = str(given).lower()
        return {"1": "a", "2": "b", "3": "c"}.get(text.removeprefix("l"), text)

    @property
    def segment(self) -> Segment:
        export_kw = self.import_kw if self.export_kw is None else self.export_kw
        return Segment(self.name, self.parent, self.import_kw, export_kw, self.fee_per_kwh)


class _PlaceEntry(Section):
    homes: list[DisplayName]
    across: list[DisplayName] = Field(default_factory=list)
    one_of: list[DisplayName] = Field(default_factory=list)

    @model_validator(mode="after")
    def _says_where(self) -> Self:
        if bool(self.across) == bool(self.one_of):
            raise ValueError("give either across or one_of, as a list of segments")
        return self

    @property
    def place(self) -> Place:
        return Place.across(*self.across) if self.across else Place.one_of(*self.one_of)


class _SegmentsFile(Section):
    segments: list[_SegmentEntry]
    places: list[_PlaceEntry] = Field(default_factory=list)

    @model_validator(mode="after")
    def _is_a_tree(self) -> Self:
        _ = self.tree
        return self

    @cached_property
    def tree(self) -> Tree:
        bare = Tree(tuple(each.segment for each in self.segments), {})
        places: dict[str, Place] = {}
        for homes, place in self._placed(bare):
            for home in homes:
                if (first := places.setdefault(id_of(home), place)) != place:
                    both = (", ".join(each.segments) for each in (first, place))
                    raise ValueError(f'"{home}" is placed twice: on {" and on ".join(both)}')
        return Tree(bare.segments, places)

    def _placed(self, tree: Tree) -> Iterator[tuple[list[str], Place]]:
        phases: defaultdict[str | None, dict[str, str]] = defaultdict(dict)
        one_phase = {each.name: each.phase for each in self.segments if each.phase}
        for name, phase in one_phase.items():
            *above, _ = tree.path(name)
            # A branch may repeat the phase that it is on, and does not divide its parent by that.
            if not (within := [each for each in above if each in one_phase]):
                phases[tree.by_name[name].parent][name] = phase
            elif (other := one_phase[within[0]]) != phase:
                cause = f'has phase {phase}, but is fed by "{within[0]}", which has phase {other}'
                raise ValueError(f'"{name}" {cause}')
        for each in self.segments:
            own = phases[each.name]
            yield each.homes, Place.one_of(*own or [each.name])
            if not each.three_phase_homes:
                continue
            if one_phase.keys() & tree.path(each.name):
                raise ValueError(f'"{each.name}" has one phase, so it has no three_phase_homes')
            if own and sorted(own.values()) != ["a", "b", "c"]:
                cause = "has three_phase_homes, so it needs one segment for each of a, b and c"
                raise ValueError(f'"{each.name}" {cause}')
            yield each.three_phase_homes, Place.across(*own or [each.name])
        for entry in self.places:
            yield entry.homes, entry.place


def read_tree(path: Path) -> Tree:
    return load_settings(path, _SegmentsFile).tree


def tree_as_toml(tree: Tree) -> str:
    """A file that `read_tree` reads as the same tree."""
    homes: defaultdict[Place, list[str]] = defaultdict(list)
    for home, place in tree.places.items():
        homes[place].append(home)

    def table(title: str, keys: dict[str, object]) -> str:
        lines = (
            f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
            for key, value in keys.items()
            if value is not None
        )
        return f"[[{title}]]\n{''.join(lines)}"

    tables = [
        table(
            "segments",
            each._asdict()
            | {
                "fee_per_kwh": each.fee_per_kwh or None,
                "homes": homes.pop(Place.on(each.name), None),
            },
        )
        for each in tree.segments
    ]
    tables += [
        table("places", {"across" if place.evenly else "one_of": place.segments, "homes": names})
        for place, names in homes.items()
    ]
    return "\n".join(tables)
