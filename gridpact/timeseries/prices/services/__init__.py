"""The public price services: how each is asked, and how its reply is read. None does I/O."""

from pkgutil import resolve_name

from gridpact.timeseries.prices.services.service import Service

# `init` lists them in this order: system operators, others, a web site's back end, hourly prices.
_CLASSES = (
    "entsoe:Entsoe",
    "energinet:Energinet",
    "elering:Elering",
    "energy_charts:EnergyCharts",
    "nordpool:NordPool",
    "awattar:Awattar",
)
SERVICES: dict[str, Service] = {
    service.name: service for service in (resolve_name(f"{__name__}.{each}")() for each in _CLASSES)
}
