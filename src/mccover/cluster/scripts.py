"""What a batch job runs, and what it asks the batch system for."""

import re
import shlex
import sys
from pathlib import Path
from typing import Any

from mccover.cache_folder import CACHE_VARIABLE, chosen_cache
from mccover.cluster.rendezvous import DASHBOARD, NFS_SECONDS, ClusterFolder
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.units import seconds

JOB_NAME = "mccover"
_OWN_LIMIT = re.compile(r"(\+|MY\.)(JobFlavour|MaxRuntime) *=", re.IGNORECASE)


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
    cache = chosen_cache()
    lines = [
        'mccover_arguments=("$@")',
        "set --",  # A script that the prologue sources would take them for its own.
        f"cd {shlex.quote(str(workdir))} || exit",
        # Of the batch systems, only Slurm hands the environment on.
        *([f"export {CACHE_VARIABLE}={shlex.quote(str(cache))}"] if cache else []),
        *settings.prologue,
        "export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1",
        # The arguments are -m, the worker's module, and the scheduler's address.
        f'{shlex.join(python)} -m mccover.cluster.firewall "${{mccover_arguments[2]}}" || exit',
        f'exec {shlex.join(python)} "${{mccover_arguments[@]}}" {shlex.join(tls)}',
    ]
    return "\n".join(lines) + "\n"


def job_options(settings: ClusterSettings, folder: ClusterFolder) -> dict[str, Any]:
    """The keywords of dask-jobqueue's job class, for jobs submitted from above their logs."""
    # With exec, the batch system's signals reach the worker itself.
    launch = f"{_wait_for_files(folder)}; exec bash {shlex.quote(str(folder.launcher))}"
    options: dict[str, Any] = {
        "job_name": JOB_NAME,
        "cores": settings.cores,
        "memory": settings.memory,
        "processes": 1,
        "nanny": False,
        "protocol": "tls",
        "interface": settings.worker_interface,
        "worker_extra_args": _worker_arguments(settings),
        "log_directory": folder.logs.name,  # Relative: directives have no portable quoting.
    }
    if settings.kind == "htcondor":
        return options | {
            "python": launch.replace("$", "$(DOLLAR)"),  # Submit files expand $(...).
            "disk": "1GiB",
            "job_directives_skip": ["Stream_Output", "Stream_Error"],  # CERN's pool rejects them.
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


def _wait_for_files(folder: ClusterFolder) -> str:
    """A shell loop that waits for the run's new files, which a node may not see at once."""
    files = folder.launcher, folder.certificate, folder.key
    there = " && ".join(f"test -r {shlex.quote(str(file))}" for file in files)
    return f"for second in $(seq {NFS_SECONDS}); do {there} && break; sleep 1; done"


def _worker_arguments(settings: ClusterSettings) -> list[str]:
    # Workers retire at 80 to 90% of the walltime: in good order, and not all at once.
    walltime = seconds(settings.walltime)
    ports = settings.worker_ports
    return [
        *([f"--worker-port={ports.replace('-', ':')}"] if ports else []),
        f"--lifetime={round(0.85 * walltime)}s",
        f"--lifetime-stagger={round(0.05 * walltime)}s",
        # Near its limit Dask would pause a worker for good. The batch system kills it, and says so.
        "--memory-limit=0",
        "--no-dashboard",
        f"--dashboard-address={DASHBOARD}",
    ]


def _htcondor_directives(settings: ClusterSettings) -> dict[str, str]:
    # A removed worker that hangs as it closes would keep its slot for ten minutes.
    directives = {"transfer_executable": "False", "job_max_vacate_time": "10"}
    if not any(_OWN_LIMIT.match(directive) for directive in settings.directives):
        directives["+MaxRuntime"] = str(seconds(settings.walltime))
    if settings.account:
        directives["accounting_group"] = settings.account
    for directive in settings.directives:
        key, _, value = directive.partition("=")
        directives[key.strip()] = value.strip()
    return directives
