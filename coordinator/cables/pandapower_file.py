"""Reads the low-voltage part of a file that `pandapower.to_json` wrote.

It is read as plain JSON: pandapower's own reader imports whatever module a file names.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from math import isfinite, sqrt
from pathlib import Path
from typing import Any, NamedTuple

from coordinator.cables.model import Cable, Connection, Phase, Source, with_neutral
from gridpact.errors import InputError
from gridpact.names import id_of
from gridpact.textfiles import read_text

_LIMIT_MIB = 128
_LOW_VOLTAGE_KV = 1
_BAND_PU = (0.9, 1.1)
_PASSED_OVER = ("sgen", "asymmetric_sgen", "gen", "storage", "motor", "shunt", "ward", "xward")


class PandapowerParts(NamedTuple):
    sources: list[Source]
    cables: list[Cable]
    connections: list[Connection]
    band: dict[str, float]
    notes: list[str]


def read_pandapower(path: Path) -> PandapowerParts:
    try:
        return _Net(_unwrapped(json.loads(read_text(path, limit_mib=_LIMIT_MIB)))).parts()
    except json.JSONDecodeError as error:
        raise InputError.at(path, f"not valid JSON: {error.msg}", line=error.lineno) from error
    except (LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError.at(path, "is not a network as pandapower.to_json writes it") from error
    except ValueError as error:
        raise InputError.at(path, str(error)) from error


def _unwrapped(value: Any) -> Any:
    inner = value["_object"]
    return json.loads(inner) if isinstance(inner, str) else inner


class _Element(NamedTuple):
    kind: str
    id: int
    cells: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"

    def has(self, key: str) -> bool:
        value = self.cells.get(key)
        return isinstance(value, int | float) and isfinite(value)

    def get(self, key: str, default: float) -> float:
        return float(self.cells[key]) if self.has(key) else default

    def need(self, key: str, default: float = -1, *, zero: bool = False) -> float:
        if (value := self.get(key, default)) < 0 or not (value or zero):
            raise ValueError(f"{self} needs a positive number for {key}")
        return value


class _Net:
    def __init__(self, tables: dict[str, Any]) -> None:
        self._tables = tables
        self._buses = {bus.id: bus for bus in self._all("bus")}
        live = [bus for bus in self._all("bus") if bus.cells.get("in_service", True)]
        self._live = {bus.id for bus in live}
        low = [bus for bus in live if bus.need("vn_kv") <= _LOW_VOLTAGE_KV]
        self._nodes = {bus.id: name for bus, name in zip(low, _names(low), strict=True)}
        self._open = {
            (each.cells["et"], each.cells["element"])
            for each in self._all("switch")
            if not each.cells["closed"]
        }
        self._notes: Counter[str] = Counter()

    def parts(self) -> PandapowerParts:
        if not (sources := list(self._sources())):
            raise ValueError("has no transformer or ext_grid that feeds a bus of 1 kV or less")
        cables, connections = list(self._cables()), self._connections()
        for kind in _PASSED_OVER:
            for _ in self._low(kind, "bus"):
                self._notes[f"Passed over, as only loads count as homes: {kind}"] += 1
        buses = [(self._buses[bus], _volts(self._buses[bus].need("vn_kv"))) for bus in self._nodes]
        low, high = _BAND_PU
        band = {
            "min_v": max(volts * max(bus.get("min_vm_pu", low), low) for bus, volts in buses),
            "max_v": min(volts * min(bus.get("max_vm_pu", high), high) for bus, volts in buses),
        }
        notes = [f"{note} ({count})." for note, count in self._notes.items()]
        band = {key: round(volts, 1) for key, volts in band.items()}
        return PandapowerParts(sources, cables, connections, band, notes)

    def _sources(self) -> Iterator[Source]:
        grids = {grid.cells["bus"]: grid.need("vm_pu") for grid in self._used("ext_grid", "bus")}
        for bus in sorted(grids.keys() & self._nodes.keys()):
            yield Source(
                self._nodes[bus], grids[bus] * _volts(self._buses[bus].need("vn_kv")), 0, 0
            )
        for trafo in self._used("trafo", "hv_bus", "lv_bus"):
            upper, lower = trafo.cells["hv_bus"], trafo.cells["lv_bus"]
            if lower not in self._nodes or ("t", trafo.id) in self._open:
                continue
            if upper in self._nodes:
                raise ValueError(f"{trafo} has low voltage on both sides, which is not supported")
            if upper not in grids:
                self._notes["Transformers whose medium voltage is taken as steady"] += 1
            if re.match("Yy", str(trafo.cells.get("vector_group"))):
                self._notes["Yy transformers, which bear unbalance worse than is assumed"] += 1
            upper_pu = grids.get(upper, next(iter(grids.values()), 1))
            upper_kv = upper_pu * self._buses[upper].need("vn_kv")
            yield _transformer(trafo, self._nodes[lower], upper_kv)

    def _cables(self) -> Iterator[Cable]:
        for line in self._low("line", "from_bus", "to_bus"):
            if ("l", line.id) in self._open:
                continue
            parallel = line.need("parallel", 1)
            km = line.need("length_km", zero=True) / parallel
            ohm = km * complex(*(line.need(f"{p}_ohm_per_km", zero=True) for p in "rx"))
            if line.get("r0_ohm_per_km", 0):
                zero_ohm = km * complex(*(line.need(f"{p}0_ohm_per_km", zero=True) for p in "rx"))
            else:
                zero_ohm = with_neutral(ohm)
                self._notes["Lines with no r0, whose neutral is taken to be like a phase"] += 1
            start, end = (self._nodes[line.cells[key]] for key in ("from_bus", "to_bus"))
            cable = Cable(start, end, ohm, zero_ohm)
            if line.has("max_i_ka"):
                max_a = 1000 * line.need("max_i_ka") * line.need("df", 1) * parallel
                cable = cable._replace(max_a=max_a)
            yield cable
        for switch in self._all("switch"):
            ends = [self._nodes.get(switch.cells[key], "") for key in ("bus", "element")]
            if switch.cells["et"] == "b" and switch.cells["closed"] and all(ends):
                ohm = switch.need("z_ohm", 0, zero=True)
                cable = Cable(ends[0], ends[1], ohm, ohm)
                yield cable._replace(max_a=1000 * switch.get("in_ka", 0) or cable.max_a)

    def _connections(self) -> list[Connection]:
        loads = [*self._low("load", "bus"), *self._low("asymmetric_load", "bus")]
        return [
            Connection(id_of(name), self._nodes[load.cells["bus"]], _phase(load))
            for load, name in zip(loads, _names(loads), strict=True)
        ]

    def _low(self, kind: str, *ends: str) -> list[_Element]:
        used = self._used(kind, *ends)
        return [each for each in used if all(each.cells[end] in self._nodes for end in ends)]

    def _used(self, kind: str, *ends: str) -> Iterator[_Element]:
        for each in self._all(kind):
            buses = {each.cells[end] for end in ends}
            for bus in buses - self._buses.keys():
                raise ValueError(f"{each} is at the unknown bus {bus}")
            if each.cells.get("in_service", True) and buses <= self._live:
                yield each

    def _all(self, kind: str) -> list[_Element]:
        if kind not in self._tables and kind != "bus":
            return []
        table = _unwrapped(self._tables[kind])
        return [
            _Element(kind, number, dict(zip(table["columns"], cells, strict=False)))
            for number, cells in zip(table["index"], table["data"], strict=False)
        ]


def _transformer(trafo: _Element, node: str, upper_kv: float) -> Source:
    steps = trafo.get("tap_pos", trafo.get("tap_neutral", 0)) - trafo.get("tap_neutral", 0)
    tap = 1 + steps * trafo.get("tap_step_percent", 0) / 100
    rated_kv, mva = trafo.need("vn_lv_kv"), trafo.need("sn_mva") * trafo.need("parallel", 1)
    lower_kv = rated_kv * (tap if trafo.cells.get("tap_side") == "lv" else 1)
    turns = trafo.need("vn_hv_kv") * (tap if trafo.cells.get("tap_side") == "hv" else 1) / lower_kv

    def ohm(sequence: str) -> complex:
        whole, real = trafo.need(f"vk{sequence}_percent"), trafo.get(f"vkr{sequence}_percent", 0)
        return complex(real, sqrt(max(whole**2 - real**2, 0))) / 100 * lower_kv**2 / mva

    zero_ohm = ohm("0" if trafo.get("vk0_percent", 0) else "")
    max_a = 1e6 * mva * trafo.need("df", 1) / 3 / _volts(rated_kv)
    return Source(node, _volts(upper_kv / turns), ohm(""), zero_ohm, max_a)


def _phase(load: _Element) -> Phase:
    """One that draws on no phase, or unevenly on several, could draw all on any."""
    if load.kind == "load":
        return Phase.ALL
    powers = {phase: load.get(f"p_{phase}_mw", 0) for phase in Phase.UNKNOWN.possible}
    used = [phase for phase, power in powers.items() if power]
    if len(used) == 1 and load.cells.get("type") != "delta":
        return used[0]
    return Phase.ALL if used and len(set(powers.values())) == 1 else Phase.UNKNOWN


def _names(elements: list[_Element]) -> list[str]:
    """Each one's own name if no other has it, or else its table and index."""
    wishes = [" ".join(str(each.cells.get("name") or "").split()) for each in elements]
    counts = Counter(wishes)
    return [
        wish if wish and counts[wish] == 1 else f"{each.kind}-{each.id}"
        for each, wish in zip(elements, wishes, strict=True)
    ]


def _volts(line_kv: float) -> float:
    return 1000 * line_kv / sqrt(3)
