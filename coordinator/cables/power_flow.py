"""The unbalanced power flow of one supply, by power-grid-model."""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)

from coordinator.cables.model import Floats, Supply

# The library takes no ideal source and no cable without impedance.
_SHORT_CIRCUIT_VA = 1e12
_LEAST_OHM = 1e-6


class Flow(NamedTuple):
    """For each case and each of the phases a, b and c."""

    volts: Floats
    """At each home."""
    amps: Floats
    """In each cable."""


def power_flow(supply: Supply, watts: Floats, vars_: Floats) -> Flow:
    """The powers are by case, home and phase.

    A load too heavy for any voltage to carry has no solution. Such a case is solved with the
    currents that the homes would draw at the source's voltage, which is still far out of any band.
    """
    model, homes = _model(supply)

    def solve(cases: Any, method: CalculationMethod) -> Flow:
        loads = {"p_specified": watts[cases].copy(), "q_specified": vars_[cases].copy()}
        result: Any = model.calculate_power_flow(
            symmetric=False,
            update_data={ComponentType.asym_load: loads},
            calculation_method=method,
            error_tolerance=1e-6,
            max_iterations=100,
            continue_on_batch_error=True,
            output_component_types={ComponentType.node: ["u"], ComponentType.line: ["i_to"]},
        )
        return Flow(result[ComponentType.node]["u"][:, homes], result[ComponentType.line]["i_to"])

    flow = solve(slice(None), CalculationMethod.iterative_current)
    if model.batch_error:
        collapsed = model.batch_error.failed_scenarios
        flow.volts[collapsed], flow.amps[collapsed] = solve(
            collapsed, CalculationMethod.linear_current
        )
    return flow


def _model(supply: Supply) -> tuple[PowerGridModel, list[int]]:
    """With the node of each home. A node has the number of the cable that feeds it."""
    count = len(supply.cables)
    homes = [supply.feeding[each.node] for each in supply.connections]
    ohm, zero_ohm = np.array([(each.ohm, each.zero_sequence_ohm) for each in supply.cables]).T
    parts: dict[ComponentType, Any] = {}

    def add(kind: ComponentType, size: int, **columns: object) -> None:
        rows = initialize_array(DatasetType.input, kind, size)
        rows["id"] = sum(map(len, parts.values())) + np.arange(size)
        for name, values in columns.items():
            rows[name] = values
        parts[kind] = rows

    add(ComponentType.node, count + 1, u_rated=supply.volts * sqrt(3))
    add(ComponentType.source, 1, node=count, status=1, u_ref=1, sk=_SHORT_CIRCUIT_VA)
    add(
        ComponentType.line,
        count,
        from_node=[supply.feeding.get(each.start, count) for each in supply.cables],
        to_node=np.arange(count),
        r1=ohm.real.clip(min=_LEAST_OHM),
        x1=ohm.imag,
        r0=zero_ohm.real.clip(min=_LEAST_OHM),
        x0=zero_ohm.imag,
        **dict.fromkeys(("from_status", "to_status"), 1),
        **dict.fromkeys(("c1", "tan1", "c0", "tan0"), 0),
    )
    add(ComponentType.asym_load, len(homes), node=homes, status=1, type=LoadGenType.const_power)
    return PowerGridModel(parts), homes
