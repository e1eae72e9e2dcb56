"""One invented home, written out in the layouts of many portals."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import accumulate, groupby
from random import Random
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("Europe/Brussels")
FIRST_DAYS = {"summer": (2024, 6, 13), "spring": (2024, 3, 30), "autumn": (2024, 10, 26)}


@dataclass
class Step:
    start: datetime
    end: datetime
    taken: int  # Wh
    sent: int
    number: int = 0  # in its day, from 1

    @property
    def is_day(self):
        return 7 <= self.start.hour < 22


def home(season, minutes):
    rng = Random(minutes)
    first = datetime(*FIRST_DAYS[season], tzinfo=ZONE)
    at, last, steps = first.astimezone(UTC), first + timedelta(days=3), []
    while at < last:
        start, at = at.astimezone(ZONE), at + timedelta(minutes=minutes)
        wh = rng.randrange(2 * minutes, 20 * minutes)
        sides = (0, 2 * wh) if 9 <= start.hour < 17 else (wh, 0)
        steps.append(Step(start, at.astimezone(ZONE), *sides))
    for day in days(steps):
        for number, step in enumerate(day, start=1):
            step.number = number
    return steps


def days(steps):
    return [list(day) for _, day in groupby(steps, lambda step: step.start.date())]


def point(wh):
    return f"{wh / 1000:.3f}"


def comma(wh):
    return point(wh).replace(".", ",")


def counted(steps, *registers):
    """Each step's start and the last one's end, with every register's count at that time."""
    counts = (accumulate(map(read, steps), initial=first) for first, read in registers)
    return zip([step.start for step in steps] + [steps[-1].end], *counts, strict=True)


PORTALS = {}


def portal(minutes, *, exports=True, unit=None):
    def add(write):
        PORTALS[write.__name__] = (write, minutes, exports, unit)

    return add


@portal(60)
def spanish_hours_numbered(steps):
    yield "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    for s in steps:
        at = f"{s.start:%d/%m/%Y};{s.number}"
        yield f"ES0031000000000001AB0F;{at};{comma(s.taken)};{comma(s.sent)};0,1;R"


@portal(15, exports=False)
def quarters_numbered(steps):
    yield "Fecha;Periodo;Consumo (Wh)"
    yield from (f"{s.start:%d/%m/%Y};{s.number};{s.taken}" for s in steps)


@portal(60)
def polish_rows_ending_at_24(steps):
    yield "Data; Strefa; Wartość kWh;Rodzaj;"
    for kind, side in (
        ("pobór", "taken"),
        ("oddanie", "sent"),
        ("pobrana po zbilansowaniu", "taken"),
    ):
        for s in steps:
            at = f"{s.start:%Y-%m-%d} {s.start.hour + 1}:00"
            yield f"{at};T{1 + s.is_day};{comma(getattr(s, side))};{kind};"


@portal(60)
def norwegian_series_in_rows(steps):
    yield "Fra;Til;Målenavn;Volum;Enhet;Kvalitet;Registreringstidspunkt"
    for kind, side in (("Forbruk", "taken"), ("Produksjon", "sent")):
        for s in steps:
            span = f"{s.start.isoformat()};{s.end.isoformat()}"
            yield f"{span};KWH 60 {kind};{comma(getattr(s, side))};kWh;Målt;{s.end:%F}T23:11Z"


@portal(60, exports=False)
def danish_with_id(steps):
    yield "MålepunktsID;Fra_dato;Til_dato;Mængde;Måleenhed;Kvalitet;Type;"
    for s in steps:
        quality = "Estimeret" if s.number == 9 else "Målt"
        span = f"{s.start:%d-%m-%Y %H.%M};{s.end:%d-%m-%Y %H.%M}"
        yield f"571313100000000001;{span};{comma(s.taken)};KWH;{quality};Tidsserie;"


@portal(15, exports=False)
def austrian_ends_with_community_shares(steps):
    yield "Messzeitpunkt;Verbrauch (kWh);Qualität;Restnetzbezug (kWh);Eigendeckung (kWh);"
    yield from (f"{s.end:%d.%m.%Y %H:%M};{comma(s.taken)};L1;0,010;;" for s in steps)


@portal(15, exports=False)
def energy_beside_power(steps):
    yield '"Datum";"kWh";"kW";"Status";'
    for s in steps:
        yield f'"{s.start:%d.%m.%Y %H:%M}";{comma(s.taken)};{comma(4 * s.taken)};"VALID";'


@portal(15)
def obis_codes_and_midnight_under_the_old_date(steps):
    yield "Datum;Uhrzeit;1-1:1.29.0 [kWh];1-1:2.29.0 [kWh];1-1:3.29.0 [kvarh]"
    for s in steps:
        yield f"{s.start:%d.%m.%Y};{s.end:%H:%M};{comma(s.taken)};{comma(s.sent)};0,02"


@portal(30, exports=False)
def french_with_the_period_in_each_row(steps):
    yield "Identifiant PRM;Date de début;Date de fin;Grandeur;Unité;Horodate;Valeur;Pas;Indice"
    about = f"19000000000001;{steps[0].start:%F %T};{steps[-1].end:%F %T};CONS;W"
    yield from (f"{about};{s.end:%F %T};{2 * s.taken};PT30M;0" for s in steps)


@portal(15)
def portuguese_power_below_titles(steps):
    yield from ("Dados Gerais", "CPE;PT0002000000000001AA", "Intervalo;15 min", "")
    yield "Data;Hora;Consumo registado (kW);Estado;Injeção registada (kW);Estado"
    for s in steps:
        yield f"{s.end:%Y/%m/%d;%H:%M};{comma(4 * s.taken)};Real;{comma(4 * s.sent)};Real"


@portal(15, unit="kwh")
def dutch_registers_left_blank(steps):
    names = (f"{way}levering_{rate}" for way in ("", "terug") for rate in ("normaal", "laag"))
    yield f"datum_tijd;{';'.join(names)};buitentemperatuur"
    for s in steps:
        form = "{};;{};" if s.is_day else ";{};;{}"
        yield f"{s.end:%d-%m-%Y %H:%M:%S %z};{form.format(comma(s.taken), comma(s.sent))};12,5"


@portal(15)
def counters_by_tariff(steps):
    yield "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W,L3 max W"
    registers = (
        (8_354_000, lambda s: s.taken * (not s.is_day)),
        (4_651_000, lambda s: s.taken * s.is_day),
        (3_095_000, lambda s: 0),
        (7_482_000, lambda s: s.sent),
    )
    for at, *counts in counted(steps, *registers):
        yield f"{at:%F %H:%M},{','.join(map(point, counts))},{at.minute * 7},90,-310"


@portal(60)
def counters_in_rows_with_gas(steps):
    yield "Zeitstempel;OBIS;Wert;Einheit"
    for at, taken, sent in counted(steps, (912_000, lambda s: s.taken), (0, lambda s: s.sent)):
        for code, wh, unit in (
            ("1.8.0", taken, "kWh"),
            ("2.8.0", sent, "kWh"),
            ("Gas", taken, "m³"),
        ):
            yield f"{at.isoformat()};{code};{comma(wh)};{unit}"


@portal(10, unit="wh")
def three_phases_in_unix_time(steps):
    names = (
        "total_act_energy",
        "fund_act_energy",
        "total_act_ret_energy",
        "max_act_power",
        "avg_voltage",
    )
    yield ",".join(["timestamp", *(f"{phase}_{name}" for phase in "abc" for name in names)])
    for s in steps:
        phases = (f"{s.taken * by},{s.taken},{s.sent * by},900,231.5" for by in (0.5, 0.25, 0.25))
        yield f"{s.start.timestamp():.0f},{','.join(phases)}"


@portal(15)
def signed_net_with_spans(steps):
    yield "Date,Time,Net (kWh)"
    yield from (f"{s.start:%F,%H:%M}-{s.end:%H:%M},{point(s.taken - s.sent)}" for s in steps)


@portal(15)
def czech_signs_and_negative_export(steps):
    yield "Datum;+A/84000001 [kW];Status;-A/84000001 [kW];Status"
    for s in steps:
        yield f"{s.end:%d.%m.%Y %H:%M:%S};{comma(4 * s.taken)};OK;{comma(-4 * s.sent)};OK"


@portal(60)
def swedish_with_months_by_name(steps):
    yield "Tidpunkt\tFörbrukning (kWh)\tProduktion (kWh)\tTemperatur"
    months = {3: "mars", 4: "apr.", 6: "juni", 10: "okt."}
    for s in reversed(steps):
        at = f"{s.start.day} {months[s.start.month]} 2024 kl. {s.start:%H:%M}"
        yield f"{at}\t{comma(s.taken)}\t{comma(s.sent)}\t4,5"
    yield "Summa\t1\t1"


@portal(60, unit="kwh")
def days_in_rows_by_number(steps):
    yield "Meter;Day;Direction;" + ";".join(f"H{hour}" for hour in range(1, 26))
    for day in days(steps):
        for kind, side in (("A+", "taken"), ("A-", "sent")):
            cells = ";".join(comma(getattr(s, side)) for s in day)
            yield f"4711;{day[0].start:%d.%m.%Y};{kind};{cells}"


@portal(60, unit="kwh")
def commodities_in_rows_below_an_account(steps):
    yield from ("Title,Metering Data", "Meter Number,72000001", "Start Date,03/30/2024", "")
    yield "Datum,EAN,Verbruik,Type,Piek"
    for s in steps:
        peak = str(s.is_day).lower()
        yield f"{s.start.isoformat()},871687120000000001,{point(s.taken)},Elektriciteit,{peak}"
        yield f"{s.start.isoformat()},871687120000000001,{point(s.sent)},Teruglevering,{peak}"
        yield f"{s.start.isoformat()},871687140000000002,0.3,Gas,0"
    yield ",,412.5,,"
