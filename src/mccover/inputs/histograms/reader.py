"""An analysis YAML: a description whose histograms lie in a ROOT file or a table."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from mccover.errors import InputError
from mccover.inputs.draft import Draft
from mccover.inputs.histograms.channels import NO_CHANNEL
from mccover.inputs.histograms.description import Description
from mccover.inputs.histograms.histogram import Histogram
from mccover.inputs.histograms.processes import draft_of
from mccover.inputs.options import Options
from mccover.inputs.table import columns
from mccover.inputs.validation.messages import validated
from mccover.inputs.validation.yaml_file import load_yaml

PLACEHOLDER = "$CHANNEL"


class AnalysisFile(Description[str]):
    """The keys of an analysis YAML."""

    file: str
    channels: list[str] = Field(default_factory=list)

    @model_validator(mode="after")
    def _channels_differ(self) -> Self:
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("a name is repeated under channels. List each channel once.")
        return self

    @property
    def channel_names(self) -> list[str]:
        return self.channels or [NO_CHANNEL]


def read_yaml(path: Path, options: Options) -> Draft:
    notices: list[str] = []
    content = load_yaml(path, notices)
    if isinstance(content, dict) and "models" in content:
        raise InputError(f"{path}: this is a campaign, not an analysis. Give it to `mccover run`.")
    spec = validated(AnalysisFile, content, path)
    hidden = []
    if options.asimov and spec.data is not None:
        hidden = [spec.data.replace(PLACEHOLDER, channel) for channel in spec.channel_names]
        spec.data = None

    file = path.parent / Path(spec.file.replace("\\", "/")).expanduser()
    if file.suffix.lower() in columns.SUFFIXES:
        table = columns.Table(file, hidden)
        draft = _draft(spec, path, table.histogram, options)
        notices += table.notices
    elif file.suffix.lower() == ".root":
        from mccover.inputs.histograms.root_file import open_root  # uproot is slow to import

        with open_root(file) as root:
            draft = _draft(spec, path, root.histogram, options)
    else:
        raise InputError(f"{path}, file: {spec.file!r} should end in .root, .csv, .tsv or .txt.")
    draft.notices, draft.sources = [*notices, *draft.notices], [path, file]
    return draft


def _draft(
    spec: AnalysisFile, path: Path, histogram: Callable[[str], Histogram], options: Options
) -> Draft:
    first_channel: dict[str, str] = {}

    def load(name: str, key: str, channel: str) -> Histogram:
        if PLACEHOLDER in name and channel == NO_CHANNEL:
            raise InputError(f"{path}, {key}: {PLACEHOLDER} needs a list of channels. Add one.")
        if PLACEHOLDER not in name and first_channel.setdefault(key, channel) != channel:
            raise InputError(
                f"{path}, {key}: {name!r} would be counted in several channels. Put "
                f"{PLACEHOLDER} in the name, or list the channels of the process."
            )
        return histogram(name.replace(PLACEHOLDER, channel))

    return draft_of(spec, str(path), load, options, spec.channel_names)
