"""The kinds of load. A new one is a file or a folder beside this, and a line here."""

from typing import Annotated

from pydantic import Field

from edge_agent.loads.appliance import Appliance, ApplianceSettings
from edge_agent.loads.battery.battery import Battery, BatterySettings
from edge_agent.loads.car.car import Car
from edge_agent.loads.car.settings import CarSettings
from edge_agent.loads.load import FlexibleLoad
from edge_agent.loads.settings import LoadSettings
from edge_agent.loads.site import Site
from edge_agent.loads.tank.settings import TankSettings
from edge_agent.loads.tank.tank import Tank
from gridpact.settings import Section


class LoadTables(Section):
    """In the order in which loads keep their power when the main fuse cannot carry them all."""

    tanks: Annotated[list[TankSettings], Tank] = Field(default_factory=list)
    cars: Annotated[list[CarSettings], Car] = Field(default_factory=list)
    appliances: Annotated[list[ApplianceSettings], Appliance] = Field(default_factory=list)
    batteries: Annotated[list[BatterySettings], Battery] = Field(default_factory=list)

    @property
    def loads(self) -> list[LoadSettings]:
        return [each for table in LoadTables.model_fields for each in getattr(self, table)]

    def build_loads(self, site: Site) -> list[FlexibleLoad]:
        return [
            field.metadata[0](settings, site)
            for table, field in LoadTables.model_fields.items()
            for settings in getattr(self, table)
        ]
