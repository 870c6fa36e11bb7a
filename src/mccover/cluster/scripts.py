"""What a batch job runs, and what it asks the batch system for."""

import shlex
import sys
from pathlib import Path
from typing import Any

from mccover.cluster.rendezvous import DASHBOARD, ClusterFolder
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.units import seconds

JOB_NAME = "mccover"


def launcher_script(settings: ClusterSettings, folder: ClusterFolder, workdir: Path) -> str:
    """The script that every job runs in place of Python, with the same arguments.

    dask-jobqueue pastes paths and commands into submit scripts unquoted, so they stand here.
    """
    python = [sys.executable, "-P"]  # -P: no file in the user's folder may pose as a module.
    tls = [
        f"--tls-ca-file={folder.certificate}",
        f"--tls-cert={folder.certificate}",
        f"--tls-key={folder.key}",
    ]
    lines = [
        'mccover_arguments=("$@")',
        "set --",  # A script that the prologue sources would take them for its own.
        f"cd {shlex.quote(str(workdir))} || exit",
        *settings.prologue,
        "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
        f'exec {shlex.join(python)} "${{mccover_arguments[@]}}" {shlex.join(tls)}',
    ]
    return "\n".join(lines) + "\n"


def job_options(settings: ClusterSettings, folder: ClusterFolder) -> dict[str, Any]:
    """The keywords of dask-jobqueue's job class, for jobs submitted from inside `folder`."""
    # With exec, the batch system's signals reach the worker itself.
    launch = f"exec bash {shlex.quote(str(folder.launcher))}"
    options: dict[str, Any] = {
        "job_name": JOB_NAME,
        "cores": settings.cores,
        "memory": settings.memory,
        "processes": 1,
        "nanny": False,
        "protocol": "tls",
        "interface": settings.interface,
        "worker_extra_args": _worker_arguments(settings),
        "log_directory": folder.logs.name,  # Relative: directives have no portable quoting.
    }
    if settings.kind == "htcondor":
        return options | {
            "python": launch.replace("$", "$(DOLLAR)"),  # Submit files expand $(...).
            "disk": "1GiB",
            "job_extra_directives": _htcondor_directives(settings),
        }
    directives = list(settings.directives)
    if settings.kind == "slurm":
        # Slurm would expand a % in the path, even in the working folder's part of it.
        log = f"{str(folder.logs).replace('%', '%%')}/{JOB_NAME}-%j.log"
        directives.insert(0, f"--output={shlex.quote(log)}")
        options["job_directives_skip"] = ["#SBATCH -e ", "#SBATCH -o "]
    return options | {
        "python": launch,
        "queue": settings.queue,
        "account": settings.account,
        "walltime": settings.walltime,
        "job_extra_directives": directives,
    }


def _worker_arguments(settings: ClusterSettings) -> list[str]:
    # Workers retire at 80 to 90% of the walltime: in good order, and not all at once.
    walltime = seconds(settings.walltime)
    return [
        f"--lifetime={round(0.85 * walltime)}s",
        f"--lifetime-stagger={round(0.05 * walltime)}s",
        # Near its limit Dask would pause a worker for good. The batch system kills it, and says so.
        "--memory-limit=0",
        "--no-dashboard",
        f"--dashboard-address={DASHBOARD}",
    ]


def _htcondor_directives(settings: ClusterSettings) -> dict[str, str]:
    directives = {"transfer_executable": "False", "+MaxRuntime": str(seconds(settings.walltime))}
    if settings.account:
        directives["accounting_group"] = settings.account
    for directive in settings.directives:
        key, _, value = directive.partition("=")
        directives[key.strip()] = value.strip()
    return directives
