"""Reads a network: a TOML file that names its other files, or a pandapower file alone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from coordinator.cables.lists import read_cables, read_connections
from coordinator.cables.model import Assumptions, Cable, Network, Phase, Source, listed, trees_from
from coordinator.cables.pandapower_file import read_pandapower
from gridpact.errors import InputError
from gridpact.settings import Section, SettingsPath, load_settings

_WITH_LINES = ("source_v", "source_r_ohm", "source_x_ohm", "min_v", "max_v", "homes")
_ONLY_WITH_LINES = ("source_node", "source_r_ohm", "source_x_ohm", "source_max_a")


class _NetworkFile(Section):
    lines: SettingsPath = Path()
    pandapower: SettingsPath = Path()
    homes: SettingsPath = Path()
    source_node: str | None = None
    source_v: float | None = Field(None, gt=0, le=1000)
    source_r_ohm: float = Field(0, ge=0, le=100)
    source_x_ohm: float = Field(0, ge=0, le=100)
    source_max_a: float = Field(inf, gt=0)
    min_v: float | None = Field(None, gt=0, le=1000)
    max_v: float | None = Field(None, gt=0, le=1000)
    power_factor: float | None = Field(None, ge=0.5, le=1)
    home_max_a: float | None = Field(None, ge=1, le=10_000)
    counterflow_kw: float | None = Field(None, ge=0, le=1000)
    surprise_kw: float | None = Field(None, ge=0, le=1000)

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = self.model_fields_set
        if ("lines" in given) == ("pandapower" in given):
            raise ValueError("give either lines or pandapower, as the path of a file")
        if "lines" in given and (missing := [key for key in _WITH_LINES if key not in given]):
            raise ValueError(f"needs {', '.join(missing)}")
        if "pandapower" in given and (extra := [key for key in _ONLY_WITH_LINES if key in given]):
            raise ValueError(f"the pandapower file gives the sources; leave out {', '.join(extra)}")
        return self


def read_network(path: Path) -> Network:
    if path.suffix.lower() in (".p", ".xlsx", ".csv"):
        cause = "is not a network file: give a TOML file, or the JSON of pandapower.to_json"
        raise InputError.at(path, cause)
    is_alone = path.suffix.lower() == ".json"
    file = _NetworkFile(pandapower=path) if is_alone else load_settings(path, _NetworkFile)
    try:
        network = _network(file)
    except ValueError as error:
        raise InputError.at(path, str(error)) from error
    return replace(network, notes=[*network.notes, *_open_questions(network)])


def _network(file: _NetworkFile) -> Network:
    if "pandapower" in file.model_fields_set:
        sources, cables, connections, band, notes = read_pandapower(file.pandapower)
    else:
        cables, notes = read_cables(file.lines)
        ohm = complex(file.source_r_ohm, file.source_x_ohm)
        sources = [Source(_source_node(file, cables), 0, ohm, ohm, file.source_max_a)]
        connections, band = [], {}
    if file.source_v:
        sources = [each._replace(volts=file.source_v) for each in sources]
    if "homes" in file.model_fields_set:
        connections = read_connections(file.homes)
    given = file.model_dump(include=set(Assumptions._fields), exclude_none=True)
    return Network(sources, cables, connections, Assumptions(**band | given), notes)


def _source_node(file: _NetworkFile, cables: list[Cable]) -> str:
    """By default, the one node that cables leave and none arrives at."""
    starts, ends = {each.start for each in cables}, {each.end for each in cables}
    if file.source_node is not None:
        if file.source_node not in starts | ends:
            raise ValueError(f'source_node is the unknown node "{file.source_node}"')
        return file.source_node
    if not cables:
        raise ValueError(f"{file.lines} has no cables")
    tops = [each.start for each in cables if each.start not in ends] or [cables[0].start]
    if len(set(tops)) > 1:
        # An island or a loop would be the cause, and has the better message.
        trees_from([Source(_busiest(tops, cables), 0, 0, 0)], cables)
        cause = f"the source could be at any of {listed(sorted(set(tops)))}"
        raise ValueError(f"{cause}; name it with source_node")
    return tops[0]


def _busiest(tops: list[str], cables: list[Cable]) -> str:
    """The one that most cables lead back to, so that the island is the smaller part."""
    before = {each.end: each.start for each in cables}
    roots = {top: top for top in tops}
    for node in before:
        way: set[str] = set()
        while node not in roots and node not in way:
            way.add(node)
            node = before[node]
        roots |= dict.fromkeys(way, roots.get(node, ""))
    return max(tops, key=Counter(roots.values()).__getitem__)


def _open_questions(network: Network) -> Iterator[str]:
    if unknown := [each.home for each in network.connections if each.phase is Phase.UNKNOWN]:
        yield f"Of unknown phase, so counted on all three: {listed(unknown)}."
    for supply in network.supplies:
        if supply.ratings_a.min() == inf:
            yield f'No cable from "{supply.node}" has a rating, so only voltage limits them.'
