"""`gridpact-coordinator meter-file`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gridpact.intervals import Interval
from gridpact.programs import JsonFlag, print_json
from gridpact.timeseries import ReadingHints
from gridpact.timeseries.flags import with_reading_flags
from gridpact.timeseries.meters import read_meter
from gridpact.units import kwh


@with_reading_flags
def meter_file(
    file: Annotated[Path, typer.Argument(help="A meter's export: CSV, xlsx or NEM12.")],
    hints: ReadingHints,
    as_json: JsonFlag = False,
) -> None:
    """Show how a meter's export is read. It needs no settings file and stores nothing."""
    meter = read_meter(file, hints)
    first_start = str(Interval(meter.first_start, meter.interval_s))
    import_kwh, export_kwh = (round(kwh(wh), 6) for wh in (meter.import_wh, meter.export_wh))
    print(*meter.notes, sep="\n", file=sys.stderr if as_json else sys.stdout)
    if as_json:
        totals = {"import_kwh": import_kwh, "export_kwh": export_kwh}
        print_json({"interval_s": meter.interval_s, "first_start": first_start, **totals})
        return
    print(f"\nFirst step  {first_start}\nStep        {meter.interval_s / 60:g} minutes")
    print(f"Import      {import_kwh:,.3f} kWh\nExport      {export_kwh:,.3f} kWh")
