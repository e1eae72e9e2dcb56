"""The figures of a run."""

from statistics import median
from typing import Any

from simulators.scale.run import Measured


def summarise(gateways: int, measured: Measured) -> dict[str, Any]:
    """The headline is the gate with the median ratio to bare gRPC, or the worse of two."""
    first, *steady = measured.gates
    pairs = list(zip(steady, measured.bare, strict=True))
    by_ratio = sorted(pairs, key=lambda pair: pair[0].negotiation_s / pair[1].elapsed_s)
    gate, bare = by_ratio[len(pairs) // 2]
    rounds = [count for each in steady for count in each.rounds]
    every_gate = filter(None, [*measured.gates, measured.after_restart])
    return {
        "gateways": gateways,
        "connect_s": round(measured.connect_s, 3),
        "rounds": sum(gate.rounds),
        "exchanges": gate.exchanges * gateways,
        "negotiation_s": round(gate.negotiation_s, 4),
        "bare_grpc_s": round(bare.elapsed_s, 4),
        "coordinator_rss_mib": round(max(each.cost.peak_rss_mib for each in every_gate), 1),
        "market_rounds_median": median(rounds),
        "market_rounds_max": max(rounds),
        "first_gate_s": round(first.cost.gate_s, 3),
        "reconnect_s": measured.reconnect_s and round(measured.reconnect_s, 3),
        "missing_awards": measured.missing_awards,
        "disputed_awards": measured.disputed_awards,
        "gates": [
            {
                "rounds": each.rounds,
                "full_segments": each.full_segments,
                "exchanges": each.exchanges * gateways,
                "negotiation_s": round(each.negotiation_s, 4),
                "bare_grpc_s": round(its_bare.elapsed_s, 4),
                "cpu_s": round(each.cpu_s, 3),
                "bare_cpu_s": round(its_bare.cpu_s, 3),
                "gate_s": round(each.cost.gate_s, 3),
                "coordinator_cpu_s": round(each.cost.cpu_s, 3),
                "settlement_s": round(each.cost.settlement_s, 3),
            }
            for each, its_bare in pairs
        ],
    }
