"""The part of a profile that describes the device in one role."""

from typing import NamedTuple

from pydantic import Field

from edge_agent.devices.modbus.registers import Register, Write
from edge_agent.devices.modbus.solar import HYBRID
from edge_agent.devices.profile import PHASES, Role, RoleProfile
from gridpact.settings import Section
from gridpact.settings.fields import suggestion


class _Vocabulary(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    actions: tuple[str, ...] = ()
    may_only_read: bool = False


_VOCABULARIES: dict[Role, _Vocabulary] = {
    "meter": _Vocabulary(("power_w", "import_wh", "export_wh"), PHASES),
    "inverter": _Vocabulary(
        ("power_w", "energy_wh"), ("asleep", "rated_w", *HYBRID), ("limit", "release"), True
    ),
    "heater": _Vocabulary(("power_w",), ("temperature_c", "limit_c", "fault"), ("heat",)),
    "relay": _Vocabulary(("on",), (), ("on", "off")),
    "thermometer": _Vocabulary(("temperature_c",)),
    "charger": _Vocabulary(
        ("plugged", "power_w"),
        ("energy_wh", "fault", "failsafe_a"),
        ("charge", "pause"),
    ),
    "battery": _Vocabulary(
        ("soc_pct", "power_w"), (), ("charge", "discharge", "hold", "release"), True
    ),
}
_OF_COMMANDED_ROLES = ("timeout_s", "time_left_s", "locked")
# Readings under this prefix serve the actions, and mean nothing to the rest of the gateway.
HELD = "held_"


class RegisterMap(Section):
    readings: dict[str, Register] = Field(default_factory=dict)
    actions: dict[str, list[Write]] = Field(default_factory=dict)

    def shifted(self, offset: int) -> "RegisterMap":
        return RegisterMap(
            readings={name: each.shifted(offset) for name, each in self.readings.items()},
            actions={
                name: [write.shifted(offset) for write in writes]
                for name, writes in self.actions.items()
            },
        )


class SunSpecModel(RegisterMap):
    """Addresses count from the model's ID register, wherever the device has put it."""

    ids: list[int]
    optional: bool = False
    """Adds to the role if the device has it. Of the others, the first in the chain is used."""
    only_on: list[str] = Field(default_factory=list)
    """The manufacturers that this is for. It then overrides the others."""
    absolute: bool = False
    """Its addresses are the manufacturer's own, outside the chain."""


class Expectation(Register):
    """A setting of the device that `check` looks at."""

    equals: float
    advice: str


class RoleMap(RegisterMap, RoleProfile):
    models: list[SunSpecModel] = Field(default_factory=list)
    export_is_positive: bool = False
    export_is_positive_on: list[str] = Field(default_factory=list)
    """The same, for these SunSpec manufacturers only."""
    unit: int | None = Field(None, ge=0, le=255)
    expectations: list[Expectation] = Field(default_factory=list)

    @property
    def takes_commands(self) -> bool:
        return any(each.actions for each in (self, *self.models))

    def check_as(self, role: Role, most_registers: int) -> None:
        vocabulary = _VOCABULARIES[role]
        known = vocabulary.required + vocabulary.optional
        known += _OF_COMMANDED_ROLES if vocabulary.actions else ()
        maps: list[RegisterMap] = [*self.models] or [self]
        for each in maps:
            is_extra = isinstance(each, SunSpecModel) and each.optional
            for name, register in each.readings.items():
                if name not in known and not name.startswith(HELD):
                    hint = suggestion(name, known) or f"; choose from {', '.join(known)}"
                    raise ValueError(f'{role} has no reading "{name}"{hint}')
                if len(register.span) > most_registers and not is_extra:
                    raise ValueError(f"{role} reading {name} does not fit in one request")
            for name in () if is_extra else vocabulary.required:
                if name not in each.readings:
                    raise ValueError(f"{role} needs the reading {name}")
            if each.actions or not vocabulary.may_only_read:
                self._check_actions(role, each)

    def _check_actions(self, role: Role, registers: RegisterMap) -> None:
        wanted = _VOCABULARIES[role].actions
        if set(registers.actions) != set(wanted):
            raise ValueError(f"{role} takes exactly these actions: {', '.join(wanted) or 'none'}")
        for name, writes in registers.actions.items():
            for write in writes:
                for used in write.readings_used:
                    if used not in registers.readings:
                        raise ValueError(f'{role} action {name} reads back no "{used}"')
                if (write.sets_timer or write.refresh == "timer") and not self.timer:
                    raise ValueError(f"{role} action {name} needs a [{role}.timer]")
