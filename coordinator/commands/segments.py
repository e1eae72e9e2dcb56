"""`gridpact-coordinator segments`"""

from pathlib import Path
from typing import Annotated

import typer

from coordinator.segments.file import read_tree
from coordinator.segments.tree import Tree
from gridpact.programs import JsonFlag, print_json


def segments(
    file: Annotated[Path, typer.Argument(help="The segments, as TOML.")],
    as_json: JsonFlag = False,
) -> None:
    """Show how a file of segments is read. It stores nothing."""
    tree = read_tree(file)
    print_tree(tree, as_json=as_json)
    for home, (names, evenly) in sorted(tree.places.items()):
        if len(names) > 1 and not as_json:
            print(f"{home} draws {'evenly on' if evenly else 'on one of'} {', '.join(names)}.")


def print_tree(tree: Tree, *, as_json: bool) -> None:
    homes = tree.homes_behind
    if as_json:
        print_json([each._asdict() | {"homes": homes[each.name]} for each in tree.segments])
        return
    labels = ["  " * (len(tree.path(each.name)) - 1) + each.name for each in tree.segments]
    width, has_fees = max(map(len, ["Segment", *labels])), any(s.fee_per_kwh for s in tree.segments)
    print(f"{'Segment':{width}}  Homes  Import kW  Export kW{'  Fee per kWh' * has_fees}")
    for label, (name, _, import_kw, export_kw, fee) in zip(labels, tree.segments, strict=True):
        limits = f"{import_kw:9.2f}  {export_kw:9.2f}"
        print(f"{label:{width}}  {len(homes[name]):5}  {limits}{f'{fee:13g}' * has_fees}")
