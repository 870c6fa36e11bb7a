"""The process that holds a run's batch cluster. `shared_cluster` starts it.

It reads the settings from the first line of standard input, prints the scheduler's address, and
serves until standard input closes.
"""

import asyncio
import os
import resource
import signal
import sys
from pathlib import Path

import dask
from distributed import Security

from mccover.cluster.batch import BatchCluster
from mccover.cluster.rendezvous import ClusterFolder
from mccover.cluster.scripts import launcher_script
from mccover.cluster.settings import ClusterSettings


def main() -> None:
    folder = ClusterFolder(Path(sys.argv[1]))
    settings = ClusterSettings.model_validate_json(sys.stdin.readline())
    keys = Security.temporary()
    _write_private(folder.certificate, keys.tls_ca_file)
    _write_private(folder.key, keys.tls_worker_key)
    _write_private(folder.launcher, launcher_script(settings, folder, Path.cwd()))
    logs = folder.job_logs(settings.submit_folder)
    logs.mkdir(parents=True, exist_ok=True)
    os.chdir(logs.parent)
    # Each worker takes a few connections, and the usual limit is 1,024.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # A user's default filters would hide our jobs from squeue, as if they had ended.
    for name in [name for name in os.environ if name.startswith("SQUEUE_")]:
        del os.environ[name]
    # Workers never come back, so a lost one is replaced at once.
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "0s"}):
        asyncio.run(_supervise(settings, folder))


async def _supervise(settings: ClusterSettings, folder: ClusterFolder) -> None:
    run_over = asyncio.Event()
    loop = asyncio.get_running_loop()

    def end_run() -> None:
        loop.remove_reader(sys.stdin)
        run_over.set()

    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        loop.add_signal_handler(number, end_run)
    # Nothing more is sent, so the pipe turns readable only as it closes.
    loop.add_reader(sys.stdin, end_run)
    async with BatchCluster(settings, folder) as cluster:
        print(cluster.scheduler_address, flush=True)
        await cluster.serve(run_over)


def _write_private(path: Path, text: str) -> None:
    """Write a file that only the user can read. Whoever holds the key can run code as them."""
    path.unlink(missing_ok=True)
    path.touch(mode=0o600, exist_ok=False)
    path.write_text(text)


if __name__ == "__main__":
    main()
