"""The gateway's settings file."""

from pathlib import Path
from typing import ClassVar, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from edge_agent.devices.roles import MAINS_V
from edge_agent.devices.settings import InverterSettings, MeterSettings
from edge_agent.loads.kinds import LoadTables
from edge_agent.settings.mqtt import MqttSettings
from gridpact.names import DisplayName, HomeId, id_of
from gridpact.settings import Address, Section, SettingsPath, Zone
from gridpact.settings.fields import beside_settings_file, check_distinct
from gridpact.web.settings import PageSettings

DEFAULT_IDENTITY = Path("identity.json")


class Location(Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class FuseSettings(Section):
    current_a: float = Field(ge=6, le=200)
    phases: Literal[1, 3]
    voltage_v: float = Field(MAINS_V, ge=190, le=253)
    """Under load. Meters give watts, and on weak mains the same watts are more amperes."""

    @property
    def phase_w(self) -> float:
        return self.current_a * self.voltage_v

    @property
    def power_w(self) -> float:
        return self.phase_w * self.phases


class RiskSettings(Section):
    """The defaults are those of the paper's case B."""

    price_aversion: float = Field(1, ge=0, le=1000)
    demand_aversion: float = Field(10, ge=0, le=1000)
    exponent: float = Field(1.2, ge=1, le=4)


class HouseholdPageSettings(PageSettings):
    listen: Address = "127.0.0.1:7480"


class GatewaySettings(LoadTables):
    made_by: ClassVar[str] = "gridpact-agent init"

    home: HomeId = ""
    home_name: DisplayName = ""
    coordinator: list[Address] = Field(default_factory=list)
    identity: SettingsPath = DEFAULT_IDENTITY
    timezone: Zone = ZoneInfo("UTC")
    store: SettingsPath = Path("gateway.db")
    profiles_folder: str | None = None
    period_s: float = Field(5, ge=0.1, le=300)
    watch_only: bool = False
    location: Location | None = None
    main_fuse: FuseSettings | None = None
    meter: MeterSettings
    inverters: list[InverterSettings] = Field(default_factory=list)
    risk: RiskSettings = RiskSettings()
    page: HouseholdPageSettings = HouseholdPageSettings()
    mqtt: MqttSettings | None = None

    @field_validator("coordinator", mode="before")
    @classmethod
    def _one_or_several(cls, addresses: object) -> object:
        return [addresses] if isinstance(addresses, str) else addresses

    @model_validator(mode="before")
    @classmethod
    def _keep_the_homes_name(cls, values: object) -> object:
        if isinstance(values, dict) and isinstance(home := values.get("home"), str):
            return {"home_name": home, **values} if id_of(home) != home else values
        return values

    @model_validator(mode="before")
    @classmethod
    def _offer_own_profiles(cls, values: object, info: ValidationInfo) -> object:
        """Each device looks its profile up as it is checked, so the folder has to come first."""
        folder = values.get("profiles_folder") if isinstance(values, dict) else None
        if isinstance(folder, str) and info.context:
            info.context["profiles_folder"] = beside_settings_file(Path(folder), info)
        return values

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.inverters and not self.location:
            raise ValueError("forecasting PV needs a [location] with latitude and longitude")
        check_distinct(load.name for load in self.loads)
        check_distinct(id_of(load.name) for load in self.loads)
        owners: dict[object, str] = {}
        for load in self.loads:
            if (owner := owners.setdefault(load.terminal, load.name)) != load.name:
                raise ValueError(f"{owner} and {load.name} have the same url, unit and channel")
            if self.main_fuse and load.phases > self.main_fuse.phases:
                raise ValueError(f"{load.name} has three phases, but the main fuse has one")
            if not (self.watch_only or load.profile.roles[load.role].takes_commands):
                raise ValueError(
                    f"{load.name}: {load.profile.name} takes no commands, so the home cannot trade"
                    " with it. Give the profile its actions, or leave the load out"
                )
            allowed = self.watch_only or load.allow_without_timer
            if not (allowed or load.profile.has_own_timer(load.role)):
                raise ValueError(
                    f"{load.name}: {load.profile.name} has no verified timer, so it stays as it is"
                    " if the gateway dies. If that is safe here, set allow_without_timer = true"
                )
        return self
