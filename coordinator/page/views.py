"""What each view shows. Every method blocks, so the routes call them in a thread."""

import csv
import io
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from math import ceil
from urllib.parse import urlencode

from starlette.responses import Response

from coordinator.ledger import Ledger
from coordinator.ledger.names import names_of
from coordinator.ledger.segments import tree_at
from coordinator.links.contacts import Contact
from coordinator.monitoring import wording
from coordinator.monitoring.markets import net_sales_wh, newest_outcomes, outcome_by_id
from coordinator.monitoring.roster import Entry, State, read_roster
from coordinator.monitoring.segments import metered_in, scarcity_since, traded_in
from coordinator.monitoring.status import Status
from coordinator.monitoring.timeline import read_timeline
from coordinator.page import trades
from coordinator.page.charts import overview_charts
from coordinator.page.network import outline
from coordinator.page.query import NotFoundError, Query
from coordinator.settings import CoordinatorSettings
from coordinator.settlement.statements import home_statement
from gridpact.intervals import Interval
from gridpact.market.contracts import Stage
from gridpact.names import id_of
from gridpact.statements.layout import Statement, bill_cells, csv_rows, neighbours_note
from gridpact.statements.period import Period
from gridpact.units import DAY_S, per_kwh
from gridpact.web.pages import Templates

_ROWS = 50
_AWARDS = 24
_RECENT_MARKETS = 5
_SPAN_DAYS = {"day": 1, "week": 7}
_SCARCITY_DAYS = _SPAN_DAYS | {"month": 30, "year": 365}
# A day of quarter hours. Shorter intervals get a shorter span.
_MOST_INTERVALS_A_DAY = 96

_templates = Templates(
    "coordinator.page",
    kilo=wording.kilo,
    price=wording.price,
    counted=wording.counted,
    duration=wording.duration,
    trouble=wording.trouble,
    verdict=wording.verdict,
    per_kwh=per_kwh,
    neighbours_note=neighbours_note,
    cells=partial(bill_cells, places=2),
)


@dataclass(frozen=True)
class Views:
    """Of one request, with what the event loop knew when it came."""

    settings: CoordinatorSettings
    ledger: Ledger
    status: Status
    now: float
    connected: Collection[str]
    contacts: Mapping[str, Contact]
    query: Query

    def overview(self) -> Response:
        market, span = self.settings.market, self.query.choice("span", _SPAN_DAYS) or "day"
        count = _SPAN_DAYS[span] * min(DAY_S // market.interval_s, _MOST_INTERVALS_A_DAY)
        running = Interval.containing(self.now, market.interval_s)
        until = self.query.number("until", most=running.start)
        last = running if until is None else Interval.containing(until, market.interval_s)
        ahead = max(market.horizon, 1) + 1 if until is None else 0
        intervals = [last.shifted(offset) for offset in range(-count, ahead)]
        with self.ledger.snapshot() as connection:
            bounds = intervals[0].start, intervals[-1].end
            timeline = read_timeline(connection, self.settings, *bounds)
            outcomes = newest_outcomes(connection, Stage.REAL_TIME, _RECENT_MARKETS)
            outputs = [
                trades.agreed_output(connection, self.settings, generator, self.now)
                for generator in self.settings.generators
            ]
        later = last.shifted(count)
        first_traded = self.status.ledger and self.status.ledger.first_traded
        return self._render(
            "overview.html",
            span=span,
            until=until,
            bounds=bounds,
            earlier=bounds[0] if first_traded and first_traded < bounds[0] else None,
            later=later.start if later < running else None,
            charts=overview_charts(self.settings, intervals, timeline, self.now),
            outcomes=outcomes,
            outputs=outputs,
        )

    def gateways(self) -> Response:
        search, state = self.query.text("q"), self.query.choice("state", list(State))
        newest = self.status.ledger and self.status.ledger.real_time
        with self.ledger.snapshot() as connection:
            roster = read_roster(connection, self.connected, self.contacts)
            traders = trades.took_part(connection, newest.id) if newest else None
        wanted = search.lower()
        found = [
            entry
            for entry in roster
            if state in (None, entry.state)
            and (wanted in f"{entry.home} {entry.name}".lower() or wanted == entry.version.lower())
        ]
        page, pages = self._paging(len(found))
        return self._render(
            "gateways.html",
            entries=found[(page - 1) * _ROWS : page * _ROWS],
            found=len(found),
            known=len(roster),
            traders=traders,
            search=search,
            state=state,
            states=list(State),
            page=page,
            pages=pages,
        )

    def network(self) -> Response:
        length_s, top = self.settings.market.interval_s, self.query.text("segment") or None
        interval = Interval.containing(self.query.number("at", int(self.now)) or self.now, length_s)
        span = self.query.choice("span", _SCARCITY_DAYS) or "month"
        with self.ledger.snapshot() as connection:
            tree = tree_at(connection, interval.start)
            traded, metered = traded_in(connection, interval), metered_in(connection, interval)
            since = int(self.now) - _SCARCITY_DAYS[span] * DAY_S
            scarce = list(scarcity_since(connection, since, length_s).items())[:_ROWS]
        if tree and top and top not in tree.by_name:
            raise NotFoundError(f'there was no segment called "{top}" then')
        rows = outline(tree, top) if tree else []
        page, pages = self._paging(len(rows))
        return self._render(
            "network.html",
            interval=interval,
            top=top,
            rows=rows[(page - 1) * _ROWS : page * _ROWS],
            traded=traded,
            metered=metered,
            page=page,
            pages=pages,
            span=span,
            spans=_SCARCITY_DAYS,
            scarce=scarce,
        )

    def markets(self) -> Response:
        stage = Stage(self.query.choice("stage", list(Stage)) or Stage.REAL_TIME)
        before = self.query.number("before")
        with self.ledger.snapshot() as connection:
            outcomes = newest_outcomes(connection, stage, _ROWS + 1, before)
        older = outcomes[_ROWS - 1].start if len(outcomes) > _ROWS else None
        return self._render(
            "markets.html", stage=stage, outcomes=outcomes[:_ROWS], before=before, older=older
        )

    def market(self) -> Response:
        market_id = self.query.number("id") or 0
        supply = [
            name for name in self.settings.hosted_names if name != self.settings.supplier.name
        ]
        with self.ledger.snapshot() as connection:
            if not (outcome := outcome_by_id(connection, market_id)):
                raise NotFoundError(f"there is no market {market_id}")
            counts = trades.market_counts(connection, market_id)
            page, pages = self._paging(counts["contracts"])
            contracts = trades.market_contracts(connection, market_id, _ROWS, (page - 1) * _ROWS)
            parties = {party for each in contracts for party in (each.seller, each.buyer)}
            names = names_of(connection, parties)
            sales_wh = net_sales_wh(connection, [market_id], supply)[market_id]
        return self._render(
            "market.html",
            outcome=outcome,
            counts=counts,
            sales_wh={name: sales_wh[name] for name in supply},
            contracts=contracts,
            names=names,
            page=page,
            pages=pages,
        )

    def home(self) -> Response:
        entry, before = self._entry(), self.query.number("before")
        with self.ledger.snapshot() as connection:
            awards = trades.home_awards(connection, entry.home, _AWARDS + 1, before)
        return self._render(
            "home.html",
            entry=entry,
            statement=self._statement(entry),
            awards=awards[:_AWARDS],
            before=before,
            older=awards[_AWARDS - 1][0].sequence if len(awards) > _AWARDS else None,
        )

    def statement_csv(self) -> Response:
        statement, text = self._statement(self._entry()), io.StringIO()
        csv.writer(text).writerows(csv_rows(statement))
        name = f"{statement.home}_{statement.period.first}_{statement.period.last}.csv"
        headers = {"content-disposition": f'attachment; filename="{name}"'}
        return Response(text.getvalue(), headers=headers, media_type="text/csv")

    def refusal(self, cause: str, code: int) -> Response:
        return self._render("refusal.html", code, cause=cause)

    def _entry(self) -> Entry:
        name = self.query.text("name")
        with self.ledger.snapshot() as connection:
            entries = read_roster(connection, self.connected, self.contacts, only=id_of(name))
        if not entries:
            raise NotFoundError(f'there is no home called "{name}"')
        return entries[0]

    def _statement(self, entry: Entry) -> Statement:
        first, last = self.query.text("from"), self.query.text("to")
        period = Period.chosen(first, last, self.settings.timezone, self.now)
        return home_statement(self.ledger, entry.home, period)

    def _paging(self, rows: int) -> tuple[int, int]:
        """A list can shrink while it is read, so a page past the end is the last."""
        pages = max(ceil(rows / _ROWS), 1)
        return min(self.query.number("page") or 1, pages), pages

    def _render(self, template: str, code: int = 200, **values: object) -> Response:
        def when(moment: float) -> str:
            return wording.moment(moment, self.settings.timezone).replace(" ", "\xa0")

        def link(**changes: object) -> str:
            merged = {**self.query.parameters, **changes}
            return "?" + urlencode({key: value for key, value in merged.items() if value})

        shared = {"settings": self.settings, "health": self.status, "now": self.now}
        return _templates.response(template, status=code, when=when, link=link, **shared, **values)
