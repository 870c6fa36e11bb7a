"""The limits of many signals: all patches of a patchset, or a datacard at several masses."""

import math
import multiprocessing
import signal
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from mccover.allocator import reuse_freed_memory
from mccover.assessment.limits.limit import limit
from mccover.assessment.limits.result import LimitResult
from mccover.errors import InputError
from mccover.inputs.read import read_analysis
from mccover.inputs.workspace.patchset import patches_of
from mccover.progress import report, stage


class Signal(NamedTuple):
    """One point of a scan."""

    name: str
    coordinates: dict[str, float | str]  # such as its masses
    options: dict[str, Any]  # the keywords of `read_analysis` that choose it


class ScanPoint(NamedTuple):
    signal: Signal
    result: LimitResult | None
    failure: str = ""  # why there is no result

    def as_dict(self) -> dict[str, Any]:
        found = {} if self.result is None else self.result.as_dict()
        place = {"name": self.signal.name, "coordinates": self.signal.coordinates}
        return place | {"failure": self.failure or None} | found


def mass_signals(text: str) -> list[Signal]:
    """The signals at a list of masses, such as ``120,125,130``."""
    masses: list[float] = []
    for word in text.split(","):
        try:
            mass = float(word)
        except ValueError:
            mass = math.nan
        if not math.isfinite(mass):
            raise InputError(f"--masses: expected numbers, as in 120,125,130; got {word!r}.")
        if mass in masses:
            raise InputError(f"--masses: {word} is given twice. Keep one.")
        masses.append(mass)
    return [Signal(f"{mass:.12g}", {"mass": mass}, {"mass": mass}) for mass in masses]


def patch_signals(patch: str) -> list[Signal]:
    """All patches of a patchset. There are none where `patch` names a single one."""
    patches = patches_of(Path(patch)) if Path(patch).is_file() else []
    return [Signal(name, values, {"patch": f"{patch}#{name}"}) for name, values in patches]


def scan_limits(
    file: Path | Mapping[str, Path],
    signals: Sequence[Signal],
    options: Mapping[str, Any],
    settings: Mapping[str, Any],
    cores: int,
) -> list[ScanPoint]:
    """Each signal's limits. `file` and `options` go to `read_analysis`, `settings` to `limit`.

    A point that fails says why, and stops no other. Each is what `limit` gives for it alone.
    """
    found: dict[int, ScanPoint] = {}
    if min(cores, len(signals)) == 1:
        for index, one in enumerate(signals):
            with stage(f"{one.name} ({index + 1} of {len(signals)})"):
                found[index] = _point(file, one, options, settings)
        return list(found.values())
    tasks = {index: (file, one, options, settings) for index, one in enumerate(signals)}
    with stage(f"{len(signals)} signals"):
        for index, point in _in_processes(tasks, cores):
            found[index] = point
            report(f"{len(found)} done")
        # A process that is killed, as for its memory, takes all open points with it.
        for index in sorted(tasks.keys() - found.keys()):
            killed = ScanPoint(signals[index], None, "Its process died, perhaps out of memory.")
            found[index] = dict(_in_processes({index: tasks[index]}, 1)).get(index, killed)
            report(f"{len(found)} done")
    return [found[index] for index in tasks]


def _in_processes(
    tasks: Mapping[int, tuple[Any, ...]], cores: int
) -> Iterator[tuple[int, ScanPoint]]:
    """The points as they finish, until a process dies."""
    context = multiprocessing.get_context("spawn")  # a fork would copy the locks of other threads
    with ProcessPoolExecutor(min(cores, len(tasks)), context, _prepare_process) as pool:
        futures = {pool.submit(_point, *task): index for index, task in tasks.items()}
        for future in as_completed(futures):
            if not isinstance(future.exception(), BrokenProcessPool):
                yield futures[future], future.result()


def _prepare_process() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, without a traceback
    reuse_freed_memory()


def _point(
    file: Path | Mapping[str, Path],
    one: Signal,
    options: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> ScanPoint:
    try:
        with threadpool_limits(1):
            return ScanPoint(
                one, limit(read_analysis(file, **{**options, **one.options}), **settings)
            )
    except InputError as error:
        return ScanPoint(one, None, str(error))
    except Exception as error:
        return ScanPoint(one, None, f"mccover has failed, with {type(error).__name__}: {error}")
