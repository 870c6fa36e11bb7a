"""AFS ignores a file's mode: whoever may read a folder may read every file in it."""

import getpass
import subprocess
from pathlib import Path

from mccover.cluster.rendezvous import ClusterError

AFS = Path("/afs")


def make_private(folder: Path) -> None:
    """On AFS, leave the user alone on the folder's access list, or refuse to go on."""
    if not folder.resolve().is_relative_to(AFS):
        return
    command = ["fs", "setacl", "-dir", str(folder), "-acl", getpass.getuser(), "all", "-clear"]
    try:
        done = subprocess.run(command, capture_output=True, text=True)
        cause = (done.stderr.strip() or "it failed") if done.returncode else None
    except OSError as error:
        cause = error.strerror
    if cause is not None:
        raise ClusterError(
            f"cluster: {folder} is on AFS, where others could read the run's key and so run code "
            f"as you. `fs setacl` did not make it private: {cause}. Renew your token, or put "
            "results/ on another file system."
        )
