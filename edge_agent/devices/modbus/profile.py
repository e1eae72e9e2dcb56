"""Device profiles: one TOML file for each kind of device."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from edge_agent.devices.modbus.bus import Table
from edge_agent.devices.modbus.registers import WordOrder
from edge_agent.devices.modbus.role_map import RoleMap
from edge_agent.devices.profile import ROLES, Profile, Role
from edge_agent.devices.protocol import choose_profile
from gridpact.settings import load_settings
from gridpact.settings.fields import suggestion

_FOLDER = Path(__file__).parent / "profiles"


class ModbusProfile(Profile):
    extends: str | None = None
    """A shipped profile that supplies whatever this one leaves out."""
    unit: int = Field(1, ge=0, le=255)
    table: Table = "holding"
    word_order: WordOrder = "high_first"
    timeout_s: float = Field(3, gt=0)
    pause_s: float = Field(0, ge=0)
    write_pause_s: float = Field(0, ge=0)
    connect_pause_s: float = Field(0, ge=0)
    most_registers: int = Field(125, ge=1, le=125)
    most_gap: int = Field(0, ge=0)
    """How many registers that we do not need may be read, to save a request."""
    meter: RoleMap | None = None
    inverter: RoleMap | None = None
    heater: RoleMap | None = None
    relay: RoleMap | None = None
    thermometer: RoleMap | None = None
    charger: RoleMap | None = None
    battery: RoleMap | None = None

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, document: Any) -> Any:
        return _with_base(document)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.roles:
            raise ValueError(f"has no role; add one of {', '.join(ROLES)}")
        for role, role_map in self.roles.items():
            role_map.check_as(role, self.most_registers)
        return self

    @property
    def roles(self) -> dict[Role, RoleMap]:
        return {role: role_map for role in ROLES if (role_map := self.role(role))}

    def role(self, role: Role) -> RoleMap | None:
        role_map: RoleMap | None = getattr(self, role)
        return role_map

    def default_unit(self, role: Role | None = None) -> int:
        role_map = self.role(role) if role else None
        return self.unit if role_map is None or role_map.unit is None else role_map.unit


def find_profile(name: object, roles: tuple[Role, ...], folder: Path | None) -> Profile:
    """A profile with any of these roles. One in the user's folder replaces its shipped namesake."""
    path = _files(folder).get(str(name))
    named = _load(path) if path else None
    if named and any(map(named.role, roles)):
        return named
    return choose_profile(str(name), roles, all_profiles(folder))


def all_profiles(folder: Path | None = None) -> list[ModbusProfile]:
    return [_load(path) for _, path in sorted(_files(folder).items())]


def _files(folder: Path | None) -> dict[str, Path]:
    if folder and not folder.is_dir():
        raise ValueError(f"the profiles folder {folder} does not exist")
    paths = [*_FOLDER.glob("*.toml"), *(folder.glob("*.toml") if folder else ())]
    # Editors and macOS leave hidden files beside the real ones.
    return {path.stem: path for path in paths if not path.name.startswith(".")}


def _load(path: Path) -> ModbusProfile:
    return _read_once(path) if path.parent == _FOLDER else _read(path)


def _read(path: Path) -> ModbusProfile:
    return load_settings(path, ModbusProfile).model_copy(update={"name": path.stem})


_read_once = cache(_read)


def _with_base(document: Any) -> Any:
    if not isinstance(document, dict) or "extends" not in document:
        return document
    name, shipped = str(document["extends"]), _files(None)
    if name not in shipped:
        raise ValueError(f'extends "{name}", which is not shipped{suggestion(name, shipped)}')
    base = _with_base(tomllib.loads(shipped[name].read_text(encoding="utf-8")))
    # A capture or a source vouches for one profile only.
    return _merged(base | {"capture": "", "sources": ""}, document)


def _merged(base: Any, own: Any) -> Any:
    if isinstance(base, dict) and isinstance(own, dict) and "address" not in own:
        return base | {key: _merged(base.get(key), value) for key, value in own.items()}
    return own
