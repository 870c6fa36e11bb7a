"""Joining a scheduler in another process: the run's batch cluster, or an external one."""

import json
from pathlib import Path

from distributed import Client, Security

from mccover.cluster.rendezvous import ClusterError, ClusterFolder
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.units import seconds

LONGEST_CONNECT = 30


def remote_client(settings: ClusterSettings, run_folder: Path) -> Client:
    """Connect to the scheduler, or raise a ClusterError that says why that failed."""
    address, security = (
        _batch_scheduler(run_folder) if settings.is_batch else _external_scheduler(settings)
    )
    timeout = min(LONGEST_CONNECT, seconds(settings.worker_timeout))
    try:
        return Client(address, security=security, timeout=timeout, set_as_default=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise ClusterError(
            f"cluster: cannot join the Dask scheduler at {address}: {error.__cause__ or error}. "
            "Check that it runs, and that its address and TLS files are right."
        ) from error


def tls(authority: Path, certificate: Path, key: Path) -> Security:
    """Encryption for clients and schedulers, in which both ends prove who they are."""
    return Security(
        require_encryption=True,
        tls_ca_file=str(authority),
        tls_client_cert=str(certificate),
        tls_client_key=str(key),
        tls_scheduler_cert=str(certificate),
        tls_scheduler_key=str(key),
    )


def _batch_scheduler(run_folder: Path) -> tuple[str, Security]:
    folder = ClusterFolder.of_run(run_folder)
    if not folder.scheduler_file.exists():
        raise ClusterError(
            f"cluster: the run's batch cluster is not up ({folder.scheduler_file} is missing). "
            "The workflow's onstart hook starts it: run without --no-hooks."
        )
    security = tls(folder.certificate, folder.certificate, folder.key)
    return _address_in(folder.scheduler_file), security


def _external_scheduler(settings: ClusterSettings) -> tuple[str, Security | None]:
    file = settings.scheduler_file
    address = _address_in(file) if file else str(settings.address)
    if not (settings.tls_ca_file and settings.tls_cert and settings.tls_key):
        if address.startswith("tls://"):
            raise ClusterError(
                f"cluster: the Dask scheduler at {address} uses TLS. "
                "Give the keys tls_ca_file, tls_cert and tls_key."
            )
        return address, None
    files = settings.tls_ca_file, settings.tls_cert, settings.tls_key
    for file in files:
        if not file.is_file():
            raise ClusterError(f"cluster: the TLS file {file} does not exist. Correct its path.")
    return address, tls(*files)


def _address_in(scheduler_file: Path) -> str:
    # Given the file itself, Dask would wait for ever for it to appear.
    try:
        return str(json.loads(scheduler_file.read_text())["address"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ClusterError(
            f"cluster: cannot read a scheduler's address from {scheduler_file} ({error}). "
            "Start the scheduler first, with this path as its --scheduler-file."
        ) from error
