"""Reads a market file, or refuses it with the place and the cause."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from coordinator.market import Link, Market, Segment
from gridpact.errors import InputError
from gridpact.market.preferences import Preferences
from gridpact.market.terms import Terms
from gridpact.settings.fields import suggestion
from gridpact.settings.problems import KeyPath, Problem, problems
from gridpact.textfiles import read_text
from simulators.market_file.entries import KINDS, AgentEntry, MarketEntry
from simulators.market_file.limits import LIMIT_MIB, check_counts, check_size

_MOST_PROBLEMS_SHOWN = 10
_SLIPS = {
    "[\u2018\u2019\u201c\u201d']": 'use straight double quotes: "',
    "`": "remove the lines of backticks around the JSON",
    r"//|/\*|#": "JSON has no comments",
    r"^[\]}]": "remove the comma before the closing bracket",
    r"^\d": "use a decimal point, not a comma",
}
# The settings' words for these are TOML's.
_IN_JSON = {"a table of keys": "an object", "; in TOML,.*": "", r", before any \[table\]": ""}

_Entry = TypeVar("_Entry", bound=BaseModel)


def read_market(path: Path) -> Market:
    text = read_text(path, limit_mib=LIMIT_MIB)
    try:
        return _market(json.loads(text, object_pairs_hook=_object, parse_int=_integer))
    except json.JSONDecodeError as error:
        raise _syntax_error(path, error) from error
    except RecursionError as error:
        raise InputError.at(path, "is nested too deeply") from error
    except ValueError as error:
        raise InputError("\n".join(f"{path}: {line}" for line in str(error).split("\n"))) from error


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys = dict(pairs)
    if len(keys) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        start = json.dumps(dict(pairs[:1]))[:60].removesuffix("}")
        raise ValueError(f'the key "{repeated}" is given twice in the object that starts {start}')
    return keys


def _integer(digits: str) -> float:
    """Python refuses very long integers in words of its own. As floats they meet our limits."""
    return int(digits) if len(digits) < 20 else float(digits)


def _syntax_error(path: Path, error: json.JSONDecodeError) -> InputError:
    if not error.doc.strip():
        return InputError.at(path, "is empty")
    found = error.doc[error.pos : error.pos + 2]
    hint = next((f" ({hint})" for slip, hint in _SLIPS.items() if re.match(slip, found)), "")
    cause = f"not valid JSON at column {error.colno}: {error.msg.removesuffix(' at')}{hint}"
    return InputError.at(path, cause, line=error.lineno)


def _market(document: object) -> Market:
    if not isinstance(document, dict):
        raise ValueError('should hold one JSON object, with keys such as "agents" and "links"')
    check_counts(document)
    entry = _validated(MarketEntry, document, ())
    terms = Terms.of(
        trade_kwh=entry.trade_kwh,
        tick_per_kwh=entry.tick_per_kwh,
        floor_per_kwh=entry.price_floor_per_kwh,
        cap_per_kwh=entry.price_cap_per_kwh,
    )
    agents: dict[str, Preferences] = {}
    for index, keys in enumerate(entry.agents):
        agent = _agent(keys, entry.stage, ("agents", index))
        if agent.id in agents:
            raise ValueError(f'agents[{index + 1}].id: "{agent.id}" is used twice')
        agents[agent.id] = agent.preferences(entry.trade_kwh)
    links = [Link(to.seller, to.buyer, to.max_kwh) for to in entry.links]
    segments = [
        Segment(s.id, s.parent, s.import_limit_kwh, s.export_limit_kwh, s.fee_per_kwh)
        for s in entry.segments
    ]
    market = Market(terms, agents, links, segments)
    check_size(market)
    return market


def _agent(keys: dict[str, Any], stage: str, place: KeyPath) -> AgentEntry:
    kinds, kind = KINDS[stage], keys.get("kind")
    name = json.dumps(keys.get("id"), ensure_ascii=False)[:102]
    whose = f" (agent {name} of a {stage} market)" if "id" in keys else ""
    if not (isinstance(kind, str) and kind in kinds):
        given = f"is {json.dumps(kind)[:60]}" if "kind" in keys else "is missing"
        cause = f"should be one of {', '.join(kinds)}, but {given}"
        hint = suggestion(kind, kinds) if isinstance(kind, str) else ""
        raise ValueError(f"{Problem((*place, 'kind'), cause)}{hint}{whose}")
    return _validated(kinds[kind], keys, place, whose)


def _validated(model: type[_Entry], keys: object, place: KeyPath, whose: str = "") -> _Entry:
    try:
        return model.model_validate(keys)
    except ValidationError as error:
        found = problems(error, model)[:_MOST_PROBLEMS_SHOWN]
        lines = (f"{Problem((*place, *each.keys), each.cause)}{whose}" for each in found)
        message = "\n".join(lines)
        for toml_words, json_words in _IN_JSON.items():
            message = re.sub(toml_words, json_words, message)
        raise ValueError(message) from error
