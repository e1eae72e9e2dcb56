"""One day of load and PV for the microgrid's homes, from the user's files or generated."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from random import Random

from gridpact.timeseries import ReadingHints
from simulators.inputs.generated import generate_load_w, generate_pv_w_per_kwp
from simulators.inputs.microgrid import HOMES, PV_HOMES, PV_PEAK_KW
from simulators.inputs.recordings import DayProfile, notes_of, read_loads, read_pv

Minutes = tuple[float, ...]
"""Power in W for each minute from midnight."""


@dataclass(frozen=True)
class DayInputs:
    loads: Sequence[DayProfile] | None
    pv: Sequence[DayProfile] | None
    notes: tuple[str, ...]
    """Where the data came from, for the reader of a report."""

    @classmethod
    def read(
        cls, loads: Path | None, pv: Path | None, hints: ReadingHints, day: date | None
    ) -> "DayInputs":
        load_profiles = read_loads(loads, hints, day) if loads else None
        pv_profiles = read_pv(pv, hints, day) if pv else None
        notes = (
            _describe("Household loads", loads, load_profiles, HOMES),
            _describe("PV output", pv, pv_profiles, PV_HOMES),
            *notes_of([*(load_profiles or ()), *(pv_profiles or ())]),
        )
        return cls(load_profiles, pv_profiles, notes)

    def load_w(self, index: int, seed: int) -> Minutes:
        if self.loads:
            return self.loads[index % len(self.loads)].power_w
        return generate_load_w(Random(f"load {seed} {index}"))

    def pv_w(self, index: int, seed: int) -> Minutes:
        if self.pv:
            profile = self.pv[index % len(self.pv)]
        else:
            profile = DayProfile("", generate_pv_w_per_kwp(Random(f"pv {seed}")), per_kwp=True)
        scale = PV_PEAK_KW if profile.per_kwp else 1
        return tuple(scale * power_w for power_w in profile.power_w)


def _describe(
    what: str, path: Path | None, profiles: Sequence[DayProfile] | None, wanted: int
) -> str:
    if not (path and profiles):
        return f"{what}: generated from the seed, not measured."
    note = f"{what}: {path.name or path}"
    if profiles[0].day:
        note += f", {profiles[0].day}"
    if len(profiles) < wanted:
        note += f", {len(profiles)} series shared among {wanted} homes"
    elif len(profiles) > wanted:
        note += f", {wanted} of its {len(profiles)} homes"
    if filled := sum(profile.filled_minutes for profile in profiles[:wanted]):
        note += f"; {filled} missing minutes filled in"
    return f"{note}."
