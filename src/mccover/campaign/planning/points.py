"""One point of a grid, and the true model that its toys are drawn from."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.planning.config import MODEL_KEYS, READ_KEYS, WEIGHT_KEYS, Ratios
from mccover.campaign.planning.generator import Generator, Toy
from mccover.campaign.planning.plan import BACKGROUND, Label, Point, Size, spelled
from mccover.campaign.planning.rescaling import with_luminosity, with_merged_bins
from mccover.campaign.planning.user_code import UserFunction
from mccover.errors import InputError, listing
from mccover.inference.fit_cache import FitCache
from mccover.inputs.options import Adjustments
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import LOW_COUNT
from mccover.model.serialised import model_digest
from mccover.model.toy import toy_model
from mccover.model.truth import denoised, shifted_parameters, truth_warnings

# The tables and the toys' datasets use these names, so that no label may.
RESULT_NAMES = re.compile(
    r"point|method|shift|cl|toys?|failed|unbounded|bias(_error)?|left_out|rho|lite_ratio|status"
    r"|coverage(_error)?|sigma(_(mean|median|hessian|lite|mc|thinned|infinite|subsample).*)?"
    r"|noise_share.*|variance_ratio.*|curvature_(infinite_mc|error)|inverse_mc_ratio|undefined_share|safe(_share)?"
    r"|estimate|t_true|lower|upper|critical|true_(value|templates|variances)|templates?|variances"
    r"|data|bin|parameters?|pull_(mean|width)|missed_(below|above)|grade|row|x"
    r"|limit(_.*)?|excluded(_error)?|median(_error)?|reached_.sigma(_error)?|calibrated"
    r"|significance_(median|failed)|region_.*"
)


class Truth(NamedTuple):
    """A point, with the true model that its toys are drawn from."""

    point: Point
    model: Model  # of a generator, that of its first toy
    tool: str | None = None
    data_model: Model | None = None  # what the data are drawn from, where that is not the model
    pois: tuple[str, ...] = ()  # where there are several, the model's own first


class _ReadFile(NamedTuple):
    analysis: Analysis
    notes: tuple[str, ...]
    input_digest: str  # of the files and the options; their names are no part of it
    digest: str  # of the model that was read too, so that another reader gives another point


# Gives a point from its values in the grid. A name picks another of its POIs than the first.
PointMaker = Callable[[dict[str, Any], str | None], Truth]


def points_of(make_point: PointMaker, values: dict[str, Any]) -> list[Truth]:
    """The points at one place of a grid: one for each POI. The first has their joint region."""
    first = make_point(values, None)
    if len(first.pois) < 2:
        return [first]
    truths = [first, *(make_point(values, poi) for poi in first.pois[1:])]
    for truth in truths:
        truth.point.labels |= {"poi": truth.model.poi, "pois": " ".join(first.pois)}
    first.point.region = first.pois
    return truths


def toy_point(values: dict[str, Any], poi: str | None = None) -> Truth:
    """A point of the paper's toy model."""
    ratio, pois = values["mc_ratio"] or 1.0, values["pois"] or (values["poi"] or "signal",)
    poi = poi or pois[0]
    signal, background = (
        (ratio.signal, ratio.background) if isinstance(ratio, Ratios) else (ratio, ratio)
    )
    ratios = (
        {"mc_ratio": signal}
        if signal == background
        else {"mc_ratio_signal": signal, "mc_ratio_background": background}
    )
    shape = {key: values[key] for key in ("n_events", "epsilon", "n_bins")}
    model = toy_model(**shape, mc_ratio=(signal, background), poi=poi)
    labels = shape | ratios | {"poi": poi} | _weight_labels(values)
    if not set(pois) <= set(model.parameter_names):
        raise InputError("the toy's pois are signal and background, or difference and sum.")
    truth = Truth(Point(key=_key(labels), labels=labels, size=_size(model)), model, pois=pois)
    if drawn := values["generate"]:
        return _with_data_model(
            toy_point(values | drawn | {"generate": {}}, poi).model, drawn, truth
        )
    return truth


def parameters_at(model: Model, shift: float) -> Floats:
    """A model's true parameters at a shift, which may be BACKGROUND."""
    if shift == BACKGROUND:
        return np.where(model.is_poi, 0.0, model.nominal)
    return shifted_parameters(model, shift)


def true_parameters(model: Model, data_model: Model | None, shift: float) -> Floats:
    """The true values of the fit's parameters: those of the data's model, or else nominal."""
    if data_model is None:
        return parameters_at(model, shift)
    drawn = dict(zip(data_model.parameter_names, parameters_at(data_model, shift), strict=True))
    return np.array(
        [drawn.get(*own) for own in zip(model.parameter_names, model.nominal, strict=True)]
    )


def _with_data_model(data_model: Model, keys: dict[str, Any], truth: Truth) -> Truth:
    """The same point, with its data drawn from the model that `generate` describes.

    It keeps its random numbers, so that a scan of the bias is smooth.
    """
    point = truth.point
    changes = {
        "key": f"{point.key},generate={model_digest(data_model).hex()[:16]}",
        "stream": point.stream or point.key,
        "labels": point.labels
        | {f"generate_{k}": value for k, value in _option_labels(keys).items()},
        "has_data_model": True,
    }
    return truth._replace(point=point.model_copy(update=changes), data_model=data_model)


def _require_same_bins(data_model: Model, model: Model) -> None:
    if data_model.bin_labels != model.bin_labels:
        odd = sorted(set(data_model.bin_labels) ^ set(model.bin_labels))
        cause = f"only one has bin {listing(odd)}" if odd else "their order differs"
        raise InputError(f"generate: the data and the fit need the same bins, but {cause}.")


def _denoised_alike(model: Model, observed: Model, true: Model) -> Model:
    """The data's model, with the fit's `true` yields wherever it shares the `observed` ones.

    Otherwise the denoising would look like a bias.
    """
    templates, places = model.templates.copy(), {part.name: part for part in observed.parts}
    for name, _, row, start, stop in model.parts:
        if (same := places.get(name)) and (same.start, same.stop) == (start, stop):
            own, cells = templates[row, start:stop], (same.row, slice(start, stop))
            own[:] = np.where(own == observed.templates[cells], true.templates[cells], own)
    return replace(model, templates=templates)


def _option_labels(given: Mapping[str, Any]) -> dict[str, Label]:
    """The labels of options. Each value of a `set` also gets a numeric one, such as `set_mu`."""
    labels = {k: " ".join(v) if isinstance(v, tuple) else v for k, v in given.items()}
    for name, value in Adjustments.parsed(given.get("set")).values.items():
        labels["set_" + re.sub(r"\W", lambda odd: f"%{ord(odd[0]):02X}", name)] = value
    return {key: "" if value is None else value for key, value in labels.items()}


class GeneratorPoints:
    """Makes the points of generators, and draws each one's first toy to find faults early."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._functions: dict[str, UserFunction] = {}

    def point(self, values: dict[str, Any], poi: str | None = None) -> Truth:
        keywords = dict(values)
        reference = keywords.pop("generator")
        if is_new := reference not in self._functions:
            self._functions[reference] = UserFunction.find(reference, self._folder)
        generator = Generator(self._functions[reference], keywords, poi)
        first = generator.draw(1, 0)  # whatever the seed, so that seeds can be pooled
        if is_new and _toy_digest(generator.draw(1, 0)) != _toy_digest(first):
            raise InputError(
                f"{reference} gives another toy each time that it is called with the same rng. "
                "Take every random number from its first argument."
            )
        # The first toy shows most changes to what the function reads, such as a file of events.
        identity = [generator.call, generator.function.version, _toy_digest(first)]
        if poi:
            identity.append(poi)
        model = first.analysis.model
        point = Point(
            key=_key({"generator": hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]}),
            labels={
                _keyword_label_name(name): _keyword_label(value) for name, value in values.items()
            },
            size=_size(model),
            generator=generator,
            parameter_names=model.parameter_names,
        )
        return Truth(point, model, first.analysis.tool, pois=tuple(first.true_values))


def _toy_digest(toy: Toy) -> str:
    analysis, model = toy.analysis, toy.analysis.model
    arrays = (
        model.templates,
        model.variances,
        analysis.data,
        analysis.aux,
        *toy.true_values.values(),
    )
    return hashlib.sha256(b"".join(np.asarray(one).tobytes() for one in arrays)).hexdigest()


def _keyword_label_name(keyword: str) -> str:
    return f"generator_{keyword}" if RESULT_NAMES.fullmatch(keyword) else keyword


def _keyword_label(value: Any) -> Label:
    return value if isinstance(value, Label) else json.dumps(value, ensure_ascii=False)


class FilePoints:
    """Makes the points of files, and reads each file once for each set of options."""

    def __init__(self, folder: Path, may_fit: bool) -> None:
        self._folder, self._may_fit = folder, may_fit
        self._reads: dict[tuple[Any, ...], _ReadFile] = {}

    def point(self, values: dict[str, Any], poi: str | None = None) -> Truth:
        if poi is not None:
            values = values | {"pois": self._read(values).analysis.about(poi).pois}
        analysis, notes, input_digest, digest = self._read(values)
        observed = with_merged_bins(analysis, values["merge_bins"])
        # The noise to remove is that of the MC that the file was made from, whatever the scale.
        true = (
            denoised(observed, analysis.other_pois) if values["truth"] == "denoised" else observed
        )
        model = with_luminosity(true, values["lumi_scale"]).with_more_mc(values["mc_scale"])
        variant = {key: values[key] for key in ("mc_scale", "truth")} | _weight_labels(values)
        variant |= {key: values[key] for key in ("lumi_scale", "merge_bins") if values[key] != 1}
        variant |= {"pois": len(analysis.pois)} if analysis.other_pois else {}
        given = {key: values[key] for key in (*READ_KEYS[1:], *MODEL_KEYS) if values[key]}
        point = Point(
            key=_key({"file": digest} | variant),
            stream=_key({"file": input_digest} | variant),
            labels={"file": values["file"], "poi": model.poi} | _option_labels(given) | variant,
            size=_size(model),
            notes=notes,
        )
        truth = Truth(point, model, analysis.tool, pois=analysis.pois)
        if not values["generate"]:
            return truth
        drawn = values | {"poi": model.poi} | values["generate"]
        if "file" in values["generate"]:  # Folds and declarations belong to the fitted file.
            drawn |= {"folds": None, "variations": None}
        other = with_merged_bins(self._read(drawn).analysis, drawn["merge_bins"])
        _require_same_bins(other, model)
        other = with_luminosity(_denoised_alike(other, observed, true), drawn["lumi_scale"])
        return _with_data_model(other, values["generate"], truth)

    def _read(self, values: dict[str, Any]) -> _ReadFile:
        options = {key: values[key] for key in (*READ_KEYS, *MODEL_KEYS)}
        options["poi"] = values["pois"] or values["poi"]
        if (request := (values["file"], *options.values())) not in self._reads:
            patch = options["patch"] and self._path(options["patch"])
            paths = {"patch": patch, "folds": [self._path(one) for one in options["folds"] or ()]}
            found = _read_file(self._path(values["file"]), options | paths)
            fitted = _truth_warnings(found.analysis) if self._may_fit else []
            self._reads[request] = found._replace(notes=(*found.notes, *fitted))
        return self._reads[request]

    def _path(self, name: str) -> Path:
        return self._folder / Path(name).expanduser()


def _read_file(path: Path, options: dict[str, Any]) -> _ReadFile:
    from mccover.inputs.read import read_analysis  # slow to import, and few campaigns have a file

    analysis = read_analysis(path, **options)
    if analysis.unused_mc_ratio:
        raise InputError(
            "mc_ratio is not used: every histogram has its own variances. "
            "To try other amounts of MC, use mc_scale."
        )
    patch_name = str(options["patch"]).partition("#")[2]
    identity = [analysis.model.poi, options["asimov"], options["mc_ratio"], patch_name]
    identity += [(key, options[key]) for key in MODEL_KEYS if options[key] and key != "folds"]
    digest = hashlib.sha256(json.dumps(identity).encode())
    for source in analysis.sources:
        with source.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    input_digest = digest.hexdigest()[:16]
    digest.update(model_digest(analysis.model))
    notes = (*analysis.notices, *analysis.warnings)
    return _ReadFile(analysis, notes, input_digest, digest.hexdigest()[:16])


def _truth_warnings(analysis: Analysis) -> list[str]:
    if analysis.data is None:
        return []
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    return list(truth_warnings(FitCache(observed).linearised_fit))


def _weight_labels(values: dict[str, Any]) -> dict[str, float]:
    """The labels of the event weights. Equal ones have none, and leave the point's key alone."""
    return {key: values[key] for key in WEIGHT_KEYS if values[key]}


def _key(labels: Mapping[str, Label]) -> str:
    return ",".join(f"{name}={spelled(value)}" for name, value in labels.items())


def _size(model: Model) -> Size:
    noisy = int(np.count_nonzero(model.noisy_entries))
    is_low = bool(model.prediction(model.nominal).min() < LOW_COUNT)
    return Size(model.n_templates, model.n_bins, model.n_parameters, noisy, model.is_linear, is_low)
