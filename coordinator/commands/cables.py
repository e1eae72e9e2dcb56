"""`gridpact-coordinator cables`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from coordinator.commands.segments import print_tree
from coordinator.segments.file import tree_as_toml
from gridpact.errors import InputError
from gridpact.programs import JsonFlag


def cables(
    file: Annotated[Path, typer.Argument(help="A network's TOML file, or pandapower's JSON.")],
    out: Annotated[Path | None, typer.Option(help="The file of segments to write.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Work out segments that keep a network's currents and voltages within their limits."""
    # The running service has no use for a power flow.
    from coordinator.cables.limits import segments_for
    from coordinator.cables.reading import read_network

    if out and out.exists() and not force:
        raise InputError.at(out, "already exists; --force replaces it, with any fees that it holds")
    network = read_network(file)
    try:
        tree = segments_for(network)
    except ValueError as error:
        raise InputError.at(file, str(error)) from error
    band = f"{network.assumed.min_v:g} to {network.assumed.max_v:g} V"
    if out:
        heading = f"# Written by gridpact-coordinator cables, for a band of {band}.\n\n"
        try:
            out.write_text(heading + tree_as_toml(tree), encoding="utf-8")
        except OSError as error:
            raise InputError.at(out, f"cannot be written: {error.strerror}") from error
    for note in network.notes:
        print(f"note: {note}", file=sys.stderr)
    print_tree(tree, as_json=as_json)
    if as_json:
        return
    print(f"\nThese limits keep every cable within its rating, and every home within {band}.")
    print(f"Name {out} as segments in the settings' [grid]." if out else "--out writes the file.")
