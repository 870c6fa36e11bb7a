"""Reading an analysis from a file of any supported kind."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike, fspath
from pathlib import Path

from mccover.errors import InputError
from mccover.inputs.build import build
from mccover.inputs.datacard import lines
from mccover.inputs.declarations import Declarations
from mccover.inputs.draft import Draft
from mccover.inputs.folds import add_folds
from mccover.inputs.options import Adjustments, ByName, Names, Options, names_of, parsed_keywords
from mccover.inputs.table import columns
from mccover.inputs.validation.text_file import read_text, require_file
from mccover.model.analysis import Analysis

Source = str | PathLike[str] | Mapping[str, str | PathLike[str]]

_CARD, _WORKSPACE, _RABBIT, _TABLE_OR_YAML = "datacard", "workspace", "rabbit file", "table or YAML"
# The options that only one kind of file takes.
_OWN_OPTIONS = {
    **dict.fromkeys(("patch", "measurement"), _WORKSPACE),
    **dict.fromkeys(("mass", "mask", "keyword", "map"), _CARD),
}
_CARD_SUFFIXES = (".txt", ".gz", ".dat", ".card", "")
_REMEDIES = {
    ".root": "Name its histograms in an analysis YAML or a datacard, and give that.",
    ".xml": "Convert it with `pyhf xml2json`.",
}


def read_analysis(
    path: Source,
    *,
    poi: Names = None,
    asimov: bool = False,
    mc_ratio: float | None = None,
    patch: str | PathLike[str] | None = None,
    measurement: str | None = None,
    set: ByName = None,
    fix: ByName = None,
    range: ByName = None,
    variations: ByName = None,
    effects: str | None = None,
    mass: float | None = None,
    mask: Names = None,
    keyword: ByName = None,
    folds: Iterable[Source] | str | PathLike[str] | None = None,
    map: Names = None,
) -> Analysis:
    """Read a table, an analysis YAML, a pyhf workspace, a Combine datacard or a rabbit file.

    Args:
        path: The file; docs/inputs.md describes the formats. Or datacards by name, such as
            ``{"SR": "sr.txt", "CR": "cr.txt"}``, to combine as combineCards.py does.
        poi: The parameter of interest, in place of the file's own; or a list of several.
        asimov: Leave the observed counts unread, so that nothing depends on them.
        mc_ratio: MC events for each expected event, for yields that have no variance.
        patch: A JSON patch to a workspace, or ``FILE#NAME`` for one patch of a patchset.
        measurement: The measurement of a workspace, in place of its first.
        set: Nominal values of parameters, such as ``{"mu": 0}``.
        fix: Parameters to fix: a list of names, or a mapping to their values or to None.
        range: Bounds of parameters, such as ``{"mu": (-5, 5)}``.
        variations: How shape variations were made, where the file does not say: ``reweighted``,
            ``shifted``, ``independent``, ``independent:K`` or ``exact``. Or these by a glob on the
            nuisance's name, such as ``{"jes*": "shifted"}``.
        effects: ``add`` or ``multiply``, in place of what an analysis YAML says.
        mass: The value of ``$MASS`` in a datacard.
        mask: The channels of a datacard to leave out.
        keyword: The values of a datacard's own keywords, such as ``{"ERA": 2018}`` for ``$ERA``.
        folds: Files like `path`, each from one part of the MC events; or a glob of them. They
            show all MC noise, however it is shared. docs/noise.md tells how to make them.
        map: Which POI scales each process of a datacard, as in Combine's multiSignalModel: words
            such as ``".*/ggH:r_ggH[1,-20,20]"``.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.

    Example:
        >>> analysis = read_analysis("config/examples/datacard.txt", range={"r": (-5, 5)})
        >>> analysis.tool, analysis.model.poi
        ('Combine', 'r')
    """
    pois = names_of(poi)
    options = Options(
        poi=pois[0] if pois else None,
        other_pois=pois[1:],
        map=names_of(map),
        asimov=asimov,
        mc_ratio=mc_ratio,
        patch=None if patch is None else fspath(patch),
        measurement=measurement,
        variations=Declarations.parsed(variations),
        effects=effects,
        mass=mass,
        mask=names_of(mask),
        keyword=parsed_keywords(keyword),
        adjustments=Adjustments.parsed(set, fix, range),
    )
    draft = _read_draft(path, options)
    if files := _fold_files(folds, path):
        blind = replace(options, asimov=True)
        add_folds(draft, (_read_draft(file, blind) for file in files), len(files))
    return build(draft, options)


def _fold_files(
    folds: Iterable[Source] | str | PathLike[str] | None, whole: Source
) -> list[Source]:
    """The file of each fold, with globs expanded. A glob never gives the `whole` file."""
    found: list[Source] = []
    for fold in [folds] if isinstance(folds, str | PathLike) else folds or ():
        if isinstance(fold, Mapping) or Path(fold).exists() or not set("*?[") & set(fspath(fold)):
            found.append(fold)
            continue
        own = None if isinstance(whole, Mapping) else Path(whole).resolve()
        root = Path(Path(fold).anchor)
        matches = sorted(root.glob(str(Path(fold).relative_to(root))))
        matches = [match for match in matches if match.resolve() != own]
        if not matches:
            raise InputError(f"folds: no file matches {fspath(fold)!r}. Check the pattern.")
        found += matches
    return found


def _read_draft(path: Source, options: Options) -> Draft:
    """Read a file, or several cards. Options that its kind does not take are refused."""
    if isinstance(path, Mapping):
        origin, kind, reader = "The cards", _CARD, _reader_of_cards(path)
    else:
        origin, (kind, reader) = str(Path(path)), _reader_of_file(Path(path))
    for option, owner in _OWN_OPTIONS.items():
        if kind != owner and getattr(options, option) not in (None, (), {}):
            raise InputError(f"{origin}: only a {owner} takes a {option}. Leave the {option} out.")
    if kind != _TABLE_OR_YAML and options.effects == "add":
        raise InputError(f"{origin}: the effects in a {kind} always multiply. Leave effects out.")
    return reader(options)


def _reader_of_cards(cards: Mapping[str, str | PathLike[str]]) -> Callable[[Options], Draft]:
    """The reader that combines these datacards."""
    from mccover.inputs.datacard.reader import read_datacards

    if not cards:
        raise InputError("There is no card to combine. Give at least one.")
    notices: list[str] = []
    texts, seen = {}, dict[Path, str]()
    for name, file in cards.items():
        require_file(path := Path(file))
        if not isinstance(name, str) or name.split() != [name]:
            raise InputError(f"{path}: its name is {name!r}. Give one word, as in SR={path.name}.")
        if (first := seen.setdefault(path.resolve(), name)) != name:
            notices.append(f"{first} and {name} are the same card, so its data count twice.")
        is_text = path.suffix.lower() in _CARD_SUFFIXES
        if not (is_text and lines.is_card(text := read_text(path, lines.MAX_MEGABYTES, notices))):
            raise InputError(f"{path}: this is no datacard, and only those can be combined.")
        texts[name] = path, text
    return partial(read_datacards, texts, notices)


def _reader_of_file(path: Path) -> tuple[str, Callable[[Options], Draft]]:
    """The kind of a file, and its reader.

    Each reader is imported only when it is used: pydantic, scipy and h5py are slow to load.
    """
    require_file(path)
    suffix = path.suffix.lower()
    if suffix == ".json":
        from mccover.inputs.workspace.reader import read_workspace

        return _WORKSPACE, partial(read_workspace, path)
    if suffix in (".yaml", ".yml"):
        from mccover.inputs.histograms.reader import read_yaml

        return _TABLE_OR_YAML, partial(read_yaml, path)
    if suffix in (".hdf5", ".h5"):
        from mccover.inputs.rabbit.reader import read_rabbit

        return _RABBIT, partial(read_rabbit, path)
    if suffix in _CARD_SUFFIXES:
        notices: list[str] = []
        text = read_text(path, lines.MAX_MEGABYTES, notices)
        if lines.is_card(text):
            from mccover.inputs.datacard.reader import read_datacard

            return _CARD, partial(read_datacard, path, text, notices)
    if suffix in columns.SUFFIXES:
        from mccover.inputs.table.reader import read_csv

        return _TABLE_OR_YAML, partial(read_csv, path)
    remedy = _REMEDIES.get(
        suffix,
        "Give a table (.csv, .tsv, .txt), an analysis (.yaml), a workspace (.json), a datacard "
        "(.txt, .gz) or a rabbit file (.hdf5).",
    )
    raise InputError(f"{path}: this kind of file cannot be read as an analysis. {remedy}")
