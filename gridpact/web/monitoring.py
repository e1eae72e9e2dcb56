"""/health and /metrics. Nothing is global, because a simulation runs many services at once."""

from collections.abc import Callable, Iterable, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


class _OnDemand(Collector):
    def __init__(self, collect: Callable[[], Iterable[Metric]]) -> None:
        self._collect = collect

    def collect(self) -> Iterable[Metric]:
        return self._collect()


def new_registry(collect: Callable[[], Iterable[Metric]]) -> CollectorRegistry:
    """With the process's own metrics, and whatever `collect` gives at each scrape."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_OnDemand(collect))
    return registry


def metric_family(
    prefix: str, name: str, meaning: str, label: str | None, values: Mapping[str, float | None]
) -> Metric:
    """A counter if its name ends in _total, and otherwise a gauge. None has no sample."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(prefix + name, meaning, labels=[label] if label else [])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key] if label else [], value)
    return family


def metrics_route(registry: CollectorRegistry) -> Route:
    async def metrics(_: Request) -> Response:
        return Response(generate_latest(registry), media_type=_TEXT_FORMAT)

    return Route("/metrics", metrics)


def health_route(checks: Callable[[], Mapping[str, bool]]) -> Route:
    """503 if any check fails. It takes no password, so it tells only which."""

    async def health(_: Request) -> Response:
        results = dict(checks())
        is_healthy = all(results.values())
        return JSONResponse({"healthy": is_healthy, "checks": results}, 200 if is_healthy else 503)

    return Route("/health", health)
