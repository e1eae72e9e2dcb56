"""Builds the street from the user's files, and generates whatever they leave out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

from coordinator.cables.reading import read_network
from coordinator.grid.sources import AUCTION_ZONE
from gridpact import timeseries
from gridpact.errors import InputError
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.prices import PriceFile, PriceHints, read_prices
from gridpact.units import WH_PER_KWH
from simulators.backtest import made_up, recorded
from simulators.backtest.habits import read_water_logs
from simulators.backtest.network import StreetNetwork
from simulators.backtest.period import WARM_UP_DAYS, Period
from simulators.backtest.street import Street, equip
from simulators.inputs.recordings import notes_of, read_load_series, read_pv_series
from simulators.physics import ArraySpec, DatedCurve

MOST_HOMES = 200
_HOMES = 25
_FEEDER_KW = 60
_PV_HOMES_PER_HOME = 0.28
_PEAK_KW = 4
_DAYS = 28
_FIRST_DAY = date(2024, 4, 8)


@dataclass(frozen=True, kw_only=True)
class Request:
    loads: Path | None = None
    pv: Path | None = None
    prices: Path | None = None
    hot_water: Path | None = None
    start: date | None = None
    days: int | None = None
    homes: int | None = None
    feeder_kw: float | None = None
    network: Path | None = None
    roof_kwp: float | None = None
    roof_every: int = 2
    seed: int = 1
    latitude: float = 45
    longitude: float = 15
    hints: ReadingHints = field(default_factory=ReadingHints)
    price_hints: PriceHints = field(default_factory=PriceHints)


def build_street(request: Request) -> tuple[Street, list[str]]:
    """With notes on where its data came from."""
    zone, seed = request.hints.timezone or AUCTION_ZONE, request.seed
    hints = replace(request.hints, timezone=zone)
    loads = read_load_series(request.loads, hints) if request.loads else []
    pv = read_pv_series(request.pv, hints) if request.pv else []
    priced = _read_prices(request.prices, request.price_hints) if request.prices else None
    water_logs = read_water_logs(request.hot_water) if request.hot_water else []
    cables = read_network(request.network) if request.network else None
    places = len(cables.connections) if cables else 0
    count = request.homes or min(filter(None, (len(loads), places)), default=_HOMES)
    if count > MOST_HOMES:
        cause = f"has {count} homes, and a backtest takes {MOST_HOMES}; pass --homes"
        raise InputError.at(request.loads or request.network, cause)
    spans = {request.loads: recorded.whole_days(loads), request.pv: recorded.whole_days(pv)}
    if priced:
        spans[request.prices] = recorded.priced_days(priced.prices, zone)
    period = _period(request, zone, {path: days for path, days in spans.items() if path and days})
    if request.prices and priced:
        recorded.check_prices(request.prices, priced.prices, period)

    cut = [recorded.over_period(column, period) for column in loads[:count]]
    demands = [series for series, _ in cut] or [
        made_up.made_up_load(Random(f"load {seed} {index}"), period) for index in range(count)
    ]
    every = request.roof_every if request.roof_kwp else 1
    roofs = dict(zip(range(0, count, every), _arrays(request, pv, period, count), strict=False))
    homes = [
        equip(n, demands[n % len(demands)], roofs.get(n), water_logs, period, seed, every)
        for n in range(count)
    ]
    notes, network = _notes(request, period, sum(filled_hours for _, filled_hours in cut)), None
    if request.prices and priced:
        notes.append(f"{request.prices.name}: {priced.summary}.")
    if request.network and cables:
        network = StreetNetwork.laid(request.network, cables, [home.name for home in homes])
        notes += network.notes(request.network, places)
    street = Street(
        period,
        homes,
        priced.prices if priced else made_up.made_up_prices(Random(f"prices {seed}"), period),
        request.feeder_kw or (network.most_kw if network else _FEEDER_KW),
        request.latitude,
        request.longitude,
        (priced and priced.currency) or "EUR",
        network=network,
    )
    return street, [*notes_of([*loads, *pv]), *notes]


def _read_prices(path: Path, hints: PriceHints) -> PriceFile:
    try:
        return read_prices(path, hints)
    except InputError as error:
        # Here --unit is that of the loads.
        raise InputError(str(error).replace(" --unit", " --price-unit")) from error


def _period(request: Request, zone: ZoneInfo, spans: dict[Path, tuple[date, date]]) -> Period:
    """The warm-up and the outage take only the days that the files have to spare."""
    if not spans:
        return Period(request.start or _FIRST_DAY, request.days or _DAYS, zone)
    first, last = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    spare_days = (last - first).days + 1 - (request.days or 1)
    start = request.start or first + timedelta(min(max(spare_days, 0), WARM_UP_DAYS))
    days = request.days or min(max((last - start).days + 1, 1), _DAYS)
    final = start + timedelta(days - 1)
    for path, (its_first, its_last) in spans.items():
        if its_first > its_last:
            raise InputError.at(path, f"holds no whole day in {zone}; check --timezone")
        if start < its_first or final > its_last:
            cause = f"covers {its_first} to {its_last}, but the backtest is {start} to {final}"
            raise InputError.at(path, f"{cause}; change --start or --days")
    return Period(start, days, zone, min((start - first).days, WARM_UP_DAYS), int(last > final))


def _arrays(
    request: Request, columns: Sequence[timeseries.Series], period: Period, homes: int
) -> list[ArraySpec]:
    def scaled(per_kwp: DatedCurve) -> ArraySpec:
        output = replace(per_kwp, values=[_PEAK_KW * power_w for power_w in per_kwp.values])
        return ArraySpec(output, _PEAK_KW * WH_PER_KWH)

    arrays = []
    for column in columns[:homes]:
        output, _ = recorded.over_period(column, period)
        # The file's highest reading stands for the rating, which an installer would know.
        peak_w = max(1, float(column.readings.powers_w.max()))
        arrays.append(scaled(output) if column.per_kwp else ArraySpec(output, peak_w))
    if not columns:
        rng = Random(f"sun {request.seed}")
        arrays = [scaled(made_up.made_up_sun(rng, period, request.latitude, request.longitude))]
    if request.roof_kwp:
        return [_resized(array, request.roof_kwp * WH_PER_KWH) for array in arrays] * homes
    is_shared = not columns or (len(columns) == 1 and columns[0].per_kwp)
    return arrays * max(round(homes * _PV_HOMES_PER_HOME), 2) if is_shared else arrays


def _resized(array: ArraySpec, peak_w: float) -> ArraySpec:
    assert isinstance(array.power_w, DatedCurve), "a backtest's curves are dated"
    values = [power_w * peak_w / array.peak_w for power_w in array.power_w.values]
    return ArraySpec(replace(array.power_w, values=values), peak_w)


def _notes(request: Request, period: Period, filled_hours: float) -> list[str]:
    generated = f"generated from seed {request.seed}, not measured"
    files = {
        "Household loads": request.loads,
        "PV output": request.pv,
        "Prices": request.prices,
        "Hot-water use": request.hot_water,
        "Car trips": None,
    }
    notes = [f"{what}: {path.name if path else generated}." for what, path in files.items()]
    if request.roof_kwp:
        notes.append(f"One roof in {request.roof_every} has {request.roof_kwp:g} kWp.")
    if filled_hours:
        notes.append(f"Gaps in the loads were filled in: {filled_hours:g} hours in all.")
    return [
        *notes,
        f"{period.days} days from {period.first_day} in {period.zone}, after a warm-up of"
        f" {period.warm_up_days} that every policy gets.",
    ]
