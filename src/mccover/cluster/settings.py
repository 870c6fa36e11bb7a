"""The `cluster` key of a campaign's config. The Snakefile imports this, so Dask stays out."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from mccover.cluster.units import clock, clock_of_seconds, mebibytes, port_range, seconds
from mccover.errors import listing, suggestion

SHORTEST_WALLTIME = 300
PROCESS_BYTES = 600_000_000  # Python, Dask and the compiler

_JOB_KEYS = ("account", "walltime", "memory", "cores", "max_jobs", "directives", "prologue")
_NETWORK_KEYS = ("interface", "host", "ports", "worker_interface", "worker_ports")
_BATCH_KEYS = (*_JOB_KEYS, *_NETWORK_KEYS, "worker_timeout")
_TLS_KEYS = ("tls_ca_file", "tls_cert", "tls_key")
KEYS_OF_KIND = {
    "local": (),
    "slurm": ("queue", *_BATCH_KEYS),
    "htcondor": (*_BATCH_KEYS, "submit_folder"),
    "pbs": ("queue", *_BATCH_KEYS),
    "external": ("address", "scheduler_file", *_TLS_KEYS, "worker_timeout"),
}


def _checked_name(value: object) -> str:
    """A name that is safe, unquoted, in a submit script."""
    if not isinstance(value, str):
        raise ValueError(f"YAML read this name as {value!r}. Put it in quotes.")
    if not re.fullmatch(r"\w[\w@.,:+/-]*", value):
        raise ValueError(f"{value!r} is not a name. Use letters, digits and _ @ . , : + / - only.")
    return value


def _checked_directive(directive: str) -> str:
    # A second line would leave the script's header, and run as a shell command.
    if len(directive.strip().splitlines()) != 1:
        raise ValueError(f"{directive!r} is not one line. Give each directive its own list item.")
    if directive.lstrip().startswith("#"):
        raise ValueError(f"Write {directive!r} without its first word, which is added for you.")
    return directive.strip()


def _spelled_ports(given: object) -> str:
    ports = port_range(given)
    return f"{ports[0]}-{ports[-1]}"


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Word = Annotated[str, BeforeValidator(_checked_name)]
Duration = Annotated[str, BeforeValidator(clock)]
Directive = Annotated[str, AfterValidator(_checked_directive)]
Ports = Annotated[str, BeforeValidator(_spelled_ports)]
File = Annotated[Path, AfterValidator(Path.expanduser)]


class ClusterSettings(BaseModel):
    """Where tasks run. docs/clusters.md describes each key."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["local", "slurm", "htcondor", "pbs", "external"] = "local"
    worker_timeout: Duration = "01:00:00"

    queue: Word | None = None
    account: Word | None = None
    walltime: Duration = "01:00:00"
    memory: Annotated[str, BeforeValidator(mebibytes)] = "2048MiB"
    cores: int = Field(default=1, ge=1)
    max_jobs: int = Field(default=10, ge=1)
    directives: Annotated[tuple[Directive, ...], BeforeValidator(_as_list)] = ()
    prologue: Annotated[tuple[str, ...], BeforeValidator(_as_list)] = ()
    submit_folder: Annotated[File, AfterValidator(Path.absolute)] | None = None
    interface: Word | None = None
    host: Word | None = None
    ports: Ports | None = None
    worker_interface: Word | None = None
    worker_ports: Ports | None = None

    address: str | None = None
    scheduler_file: File | None = None
    tls_ca_file: File | None = None
    tls_cert: File | None = None
    tls_key: File | None = None

    @property
    def is_batch(self) -> bool:
        """Whether the run submits its own workers to a batch system."""
        return self.kind not in ("local", "external")

    @property
    def memory_bytes(self) -> int:
        return int(mebibytes(self.memory).removesuffix("MiB")) * 2**20

    @property
    def longest_task(self) -> int:
        """The seconds that a task can count on: a new worker retires at 80% of the walltime."""
        return round(0.7 * seconds(self.walltime))

    @model_validator(mode="before")
    @classmethod
    def _refuse_foreign_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        kind = str(given.get("kind", "local"))
        if kind not in KEYS_OF_KIND:
            raise ValueError(f"Unknown kind {kind!r}. {suggestion(kind, KEYS_OF_KIND)}")
        for key in given:
            if key not in cls.model_fields:
                raise ValueError(f"Unknown key {key!r}. {suggestion(str(key), cls.model_fields)}")
        for key in given:
            if key != "kind" and key not in KEYS_OF_KIND[kind]:
                kinds = [other for other, keys in KEYS_OF_KIND.items() if key in keys]
                raise ValueError(
                    f"{key!r} does not apply to kind {kind}, only to {listing(kinds)}. "
                    "Remove it, or change the kind."
                )
        return given

    @model_validator(mode="after")
    def _check_jobs(self) -> Self:
        if self.interface and self.host:
            raise ValueError("Give either interface or host, not both.")
        if seconds(self.walltime) < SHORTEST_WALLTIME:
            raise ValueError(
                f"A walltime of {self.walltime} leaves a worker no time to work. "
                f"Give it at least {clock_of_seconds(SHORTEST_WALLTIME)}."
            )
        for directive in self.directives:
            if self.kind == "htcondor" and not re.match(r"\+?[\w.]+ *=", directive):
                raise ValueError(f"Write the HTCondor directive {directive!r} as 'key = value'.")
            if self.kind != "htcondor" and not directive.startswith("-"):
                raise ValueError(f"Write the directive {directive!r} as an option, with its dash.")
        return self

    @model_validator(mode="after")
    def _check_scheduler(self) -> Self:
        if self.kind == "external" and (self.address is None) == (self.scheduler_file is None):
            raise ValueError("Kind external needs either address or scheduler_file, not both.")
        missing = [key for key in _TLS_KEYS if getattr(self, key) is None]
        if 0 < len(missing) < len(_TLS_KEYS):
            raise ValueError(f"TLS needs {listing(missing)} too.")
        return self

    @model_serializer(mode="wrap")
    def _dump_own_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out the keys of other kinds, so that a dump is a valid config."""
        own = ("kind", *KEYS_OF_KIND[self.kind])
        return {key: value for key, value in dump(self).items() if key in own}
