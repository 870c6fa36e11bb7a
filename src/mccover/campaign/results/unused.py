"""The stores that no campaign of a results folder uses."""

import json
import os
from collections.abc import Iterator
from pathlib import Path

from mccover.campaign.planning.datasets import STAGES, Setting, datasets
from mccover.campaign.planning.plan import Plan
from mccover.campaign.results.truth import truth_stores
from mccover.campaign.storage.folders import STORE, Folders
from mccover.errors import InputError


def unused_stores(results: Path) -> list[Path]:
    """The stores that are in no campaign's last plan, nor in that of its summary."""
    used: set[Path] = set()
    for campaign in results.glob("[!.]*"):
        if campaign.name == STORE:
            continue
        folders = Folders(campaign)
        for plan in _plans(folders):
            used.update(
                one.store.path for stage in STAGES for one in datasets(plan, folders, stage)
            )
            for point in plan.points:
                used.update(truth_stores(Setting.of(plan, folders, point)))
    found = []
    for folder, inner, _ in os.walk(results / STORE):
        stores = [name for name in inner if ",v=" in name]
        found += [Path(folder, name) for name in stores]
        inner[:] = set(inner) - set(stores)
    return sorted(set(found) - used)


def _plans(folders: Folders) -> Iterator[Plan]:
    try:
        for file in folders.plans.glob("**/plan.json"):
            yield Plan.model_validate_json(file.read_bytes())
        if folders.summary.exists():
            summary = json.loads((folders.summary / "zarr.json").read_bytes())
            yield Plan.model_validate_json(summary["attributes"]["plan"])
    except (OSError, ValueError, KeyError):
        raise InputError(
            f"{folders.campaign}: its plan cannot be read, so it is not known which stores it "
            "uses. Nothing is deleted. Run that campaign again, or remove its folder."
        ) from None
