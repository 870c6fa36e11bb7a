"""Reading an analysis from a file of any supported kind."""

from os import PathLike, fspath
from pathlib import Path

from mccover.errors import InputError
from mccover.inputs.histograms.reader import read_yaml
from mccover.inputs.table import columns
from mccover.inputs.table.reader import read_csv
from mccover.model.analysis import Analysis
from mccover.validation.text_file import require_file


def read_analysis(
    path: str | PathLike[str],
    *,
    poi: str | None = None,
    asimov: bool = False,
    mc_ratio: float | None = None,
    patch: str | PathLike[str] | None = None,
) -> Analysis:
    """Read a table (.csv, .tsv, .txt), an analysis YAML or a HistFactory workspace (.json).

    Args:
        path: The file. docs/inputs.md describes the formats.
        poi: The parameter of interest, in place of the file's own.
        asimov: Leave the observed counts unread, so that nothing depends on them.
        mc_ratio: MC events for each expected event, for yields that have no variance.
        patch: A JSON patch to a workspace, or ``FILE#NAME`` for one patch of a patchset.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.
    """
    path = Path(path)
    require_file(path)
    if mc_ratio is not None and not mc_ratio > 0:
        raise InputError(f"The MC ratio must be above 0; got {mc_ratio:g}.")
    suffix = path.suffix.lower()
    if suffix == ".json":
        from mccover.inputs.workspace.reader import read_workspace  # pyhf is slow to import

        return read_workspace(path, poi, asimov, mc_ratio, None if patch is None else fspath(patch))
    if patch is not None:
        raise InputError(f"{path}: only a workspace (.json) can be patched. Leave the patch out.")
    if suffix in columns.SUFFIXES:
        return read_csv(path, poi, asimov, mc_ratio)
    if suffix in (".yaml", ".yml"):
        return read_yaml(path, poi, asimov, mc_ratio)
    remedy = {
        ".root": "Name its histograms in an analysis YAML (see docs/inputs.md), and give that.",
        ".xml": "Convert it with `pyhf xml2json`.",
    }.get(suffix, "Give a table (.csv, .tsv, .txt), an analysis (.yaml) or a workspace (.json).")
    raise InputError(f"{path}: this kind of file cannot be read as an analysis. {remedy}")
