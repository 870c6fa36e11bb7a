"""The config of a campaign that is part of a user's own Snakefile."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from mccover.campaign.planning.config import Config, ConfigFile, load_config
from mccover.errors import InputError
from mccover.inputs.validation.messages import validated

SECTION = "mccover"
_EXPONENT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")


def embedded_config(config: Mapping[str, Any], files: Sequence[Path]) -> ConfigFile:
    """The campaign in Snakemake's `config`, which Snakemake read from `files`.

    The campaign is under the key `mccover`, as keys or as the path of a file; or else its keys
    stand among the user's own.
    """
    home = files[0] if files else Path("campaign")
    source = str(home) if files else "The Snakefile's config"
    if isinstance(section := config.get(SECTION), str | Path):
        return load_config([home.parent / section])
    if SECTION not in config:
        section = {key: value for key, value in config.items() if key in Config.model_fields}
        way_out = f"put the campaign's keys under `{SECTION}:`"
        for key in config.keys() - section.keys():
            if near := get_close_matches(str(key), Config.model_fields.keys() - section, 1, 0.85):
                raise InputError(
                    f"{source}: did you mean {near[0]!r} for {key!r}? If not, {way_out}."
                )
        if not section:
            raise InputError(f"{source} describes no campaign: {way_out}.")
    if isinstance(section, Mapping):
        section = {"name": home.stem} | _with_numbers(section)
    return ConfigFile(validated(Config, section, source), home)


def _with_numbers(value: Any) -> Any:
    """Turn text such as 2e6 into numbers, which Snakemake's reader does not do."""
    if isinstance(value, Mapping):
        return {key: _with_numbers(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_with_numbers, value))
    return float(value) if isinstance(value, str) and _EXPONENT.fullmatch(value) else value
