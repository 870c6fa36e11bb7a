"""A workspace's pulls, constraints and refit impacts, against cabinetry's, from pyhf and Minuit.

make peers && python benchmarks/against_cabinetry.py WORKSPACE.json
"""

import json
import subprocess
from pathlib import Path

import click
import numpy as np
from processes import PEERS, peer_option

from mccover import check


@click.command(help=__doc__)
@click.argument("workspace", type=click.Path(exists=True, path_type=Path))
@peer_option
def main(workspace: Path, peers: Path) -> None:
    command = [peers / "bin" / "python", PEERS / "cabinetry_ranking.py", workspace]
    theirs, found = (
        json.loads(subprocess.check_output(command).splitlines()[-1]),
        check(workspace, refit_impacts=True),
    )
    print("Differences, in % of an error: estimate, error; impacts up, down, and before the fit")
    for one in found.parameters:
        errors = np.repeat([one.native.error, found.breakdown.total], [2, 4])
        differences = (np.array([*one.native, *one.refits]) - theirs[one.name]) / errors
        print(f"{one.name:30}", *(f"{100 * difference:6.2f}" for difference in differences))


if __name__ == "__main__":
    main()
