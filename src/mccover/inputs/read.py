"""Reading an analysis from a file of any supported kind."""

from os import PathLike, fspath
from pathlib import Path

from mccover.errors import InputError
from mccover.inputs.histograms.reader import read_yaml
from mccover.inputs.options import Adjustments, ByName, Options
from mccover.inputs.table import columns
from mccover.inputs.table.reader import read_csv
from mccover.inputs.workspace.reader import read_workspace
from mccover.model.analysis import Analysis
from mccover.validation.text_file import require_file


def read_analysis(
    path: str | PathLike[str],
    *,
    poi: str | None = None,
    asimov: bool = False,
    mc_ratio: float | None = None,
    patch: str | PathLike[str] | None = None,
    measurement: str | None = None,
    set: ByName = None,
    fix: ByName = None,
    range: ByName = None,
    variations: str | None = None,
    effects: str | None = None,
) -> Analysis:
    """Read a table (.csv, .tsv, .txt), an analysis YAML or a HistFactory workspace (.json).

    Args:
        path: The file. docs/inputs.md describes the formats.
        poi: The parameter of interest, in place of the file's own.
        asimov: Leave the observed counts unread, so that nothing depends on them.
        mc_ratio: MC events for each expected event, for yields that have no variance.
        patch: A JSON patch to a workspace, or ``FILE#NAME`` for one patch of a patchset.
        measurement: The measurement of a workspace, in place of its first.
        set: Nominal values of parameters, such as ``{"mu": 0}``.
        fix: Parameters to fix: a list of names, or a mapping to their values or to None.
        range: Bounds of parameters, such as ``{"mu": (-5, 5)}``.
        variations: ``reweighted`` or ``independent``: how shape variations relate to their
            nominal sample, where the file does not say.
        effects: ``add`` or ``multiply``, in place of what an analysis YAML says.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.
    """
    path = Path(path)
    require_file(path)
    options = Options(
        poi=poi,
        asimov=asimov,
        mc_ratio=mc_ratio,
        patch=None if patch is None else fspath(patch),
        measurement=measurement,
        variations=variations,
        effects=effects,
        adjustments=Adjustments.parsed(set, fix, range),
    )
    suffix = path.suffix.lower()
    if suffix == ".json":
        return read_workspace(path, options)
    if patch is not None:
        raise InputError(f"{path}: only a workspace (.json) can be patched. Leave the patch out.")
    if measurement is not None:
        raise InputError(f"{path}: only a workspace (.json) has measurements. Leave that out.")
    if suffix in columns.SUFFIXES:
        return read_csv(path, options)
    if suffix in (".yaml", ".yml"):
        return read_yaml(path, options)
    remedy = {
        ".root": "Name its histograms in an analysis YAML (see docs/inputs.md), and give that.",
        ".xml": "Convert it with `pyhf xml2json`.",
    }.get(suffix, "Give a table (.csv, .tsv, .txt), an analysis (.yaml) or a workspace (.json).")
    raise InputError(f"{path}: this kind of file cannot be read as an analysis. {remedy}")
