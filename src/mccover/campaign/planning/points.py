"""One point of a grid, and the true model that its toys are drawn from."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mccover.campaign.planning.config import MODEL_KEYS, READ_KEYS, WEIGHT_KEYS, Ratios
from mccover.campaign.planning.generator import Generator, Toy
from mccover.campaign.planning.plan import Label, Point, Size, spelled
from mccover.campaign.planning.user_code import UserFunction
from mccover.errors import InputError
from mccover.inference.fit_cache import FitCache
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.serialised import model_digest
from mccover.model.toy import toy_model
from mccover.model.truth import denoised, truth_warnings

# The tables and the toys' datasets use these names, so that no label may.
RESULT_NAMES = re.compile(
    r"point|method|shift|cl|toys?|failed|unbounded|bias(_error)?|left_out|rho|lite_ratio|status"
    r"|coverage(_error)?|sigma(_(mean|median|hessian|lite|mc|thinned|infinite|subsample).*)?"
    r"|noise_share.*|curvature_(infinite_mc|error)|inverse_mc_ratio|undefined_share|safe(_share)?"
    r"|estimate|t_true|lower|upper|critical|true_(value|templates|variances)|templates?|variances"
    r"|data|bin|parameters?|pull_(mean|width)|missed_(below|above)|grade|row|x"
)


class Truth(NamedTuple):
    point: Point
    model: Model  # of a generator, that of its first toy
    tool: str | None = None


class _Read(NamedTuple):
    analysis: Analysis
    notes: tuple[str, ...]
    input_digest: str  # of the files and the options; their names are no part of it
    digest: str  # of the model that was read too, so that another reader gives another point


def toy_point(values: dict[str, Any]) -> Truth:
    ratio, poi = values["mc_ratio"] or 1.0, values["poi"] or "signal"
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
    labels = shape | ratios | {"poi": poi} | _weights(values)
    return Truth(Point(key=_key(labels), labels=labels, size=_size(model)), model)


class GeneratorPoints:
    """Draws the first toy of each point, so that a fault of the function stops the run at once."""

    def __init__(self, folder: Path, seed: int) -> None:
        self._folder, self._seed = folder, seed
        self._functions: dict[str, UserFunction] = {}

    def point(self, values: dict[str, Any]) -> Truth:
        keywords = dict(values)
        reference = keywords.pop("generator")
        if is_new := reference not in self._functions:
            self._functions[reference] = UserFunction.find(reference, self._folder)
        generator = Generator(self._functions[reference], keywords)
        first = generator.draw(self._seed, 0)
        if is_new and _toy_digest(generator.draw(self._seed, 0)) != _toy_digest(first):
            raise InputError(
                f"{reference} gives another toy each time that it is called with the same rng. "
                "Take every random number from its first argument."
            )
        # The first toy shows most changes to what the function reads, such as a file of events.
        said = json.dumps([generator.call, generator.function.version, _toy_digest(first)])
        model = first.analysis.model
        point = Point(
            key=_key({"generator": hashlib.sha256(said.encode()).hexdigest()[:16]}),
            labels={_label_name(name): _label(value) for name, value in values.items()},
            size=_size(model),
            generator=generator,
            parameter_names=model.parameter_names,
        )
        return Truth(point, model, first.analysis.tool)


def _toy_digest(toy: Toy) -> str:
    analysis, model = toy.analysis, toy.analysis.model
    arrays = model.templates, model.variances, analysis.data, analysis.aux, toy.true_value
    return hashlib.sha256(b"".join(np.asarray(one).tobytes() for one in arrays)).hexdigest()


def _label_name(keyword: str) -> str:
    return f"generator_{keyword}" if RESULT_NAMES.fullmatch(keyword) else keyword


def _label(value: Any) -> Label:
    return value if isinstance(value, Label) else json.dumps(value, ensure_ascii=False)


class FilePoints:
    """Reads each file once for each set of options, however many points it has."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._reads: dict[tuple[Any, ...], _Read] = {}

    def point(self, values: dict[str, Any]) -> Truth:
        options = {key: values[key] for key in (*READ_KEYS, *MODEL_KEYS)}
        if (request := (values["file"], *options.values())) not in self._reads:
            patch = options["patch"] and self._path(options["patch"])
            self._reads[request] = _read(self._path(values["file"]), options | {"patch": patch})
        analysis, notes, input_digest, digest = self._reads[request]
        # The noise to remove is that of the MC that the file was made from, whatever the scale.
        model = denoised(analysis.model) if values["truth"] == "denoised" else analysis.model
        model = model.with_more_mc(values["mc_scale"])
        variant = {key: values[key] for key in ("mc_scale", "truth")} | _weights(values)
        given = {
            key: " ".join(value) if isinstance(value, tuple) else value
            for key, value in options.items()
            if value and key != "poi"
        }
        point = Point(
            key=_key({"file": digest} | variant),
            stream=_key({"file": input_digest} | variant),
            labels={"file": values["file"], "poi": model.poi} | given | variant,
            size=_size(model),
            notes=notes,
        )
        return Truth(point, model, analysis.tool)

    def _path(self, name: str) -> Path:
        return self._folder / Path(name).expanduser()


def _read(path: Path, options: dict[str, Any]) -> _Read:
    from mccover.inputs.read import read_analysis  # slow to import, and few campaigns have a file

    analysis = read_analysis(path, **options)
    if analysis.unused_mc_ratio:
        raise InputError(
            "mc_ratio is not used: every histogram has its own variances. "
            "To try other amounts of MC, use mc_scale."
        )
    patch_name = str(options["patch"]).partition("#")[2]
    said = [analysis.model.poi, options["asimov"], options["mc_ratio"], patch_name]
    said += [(key, options[key]) for key in MODEL_KEYS if options[key]]
    digest = hashlib.sha256(json.dumps(said).encode())
    for source in analysis.sources:
        with source.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    input_digest = digest.hexdigest()[:16]
    digest.update(model_digest(analysis.model))
    notes = (*analysis.notices, *analysis.warnings, *_truth_warnings(analysis))
    return _Read(analysis, notes, input_digest, digest.hexdigest()[:16])


def _truth_warnings(analysis: Analysis) -> list[str]:
    if analysis.data is None:
        return []
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    return list(truth_warnings(FitCache(observed).linearised_fit))


def _weights(values: dict[str, Any]) -> dict[str, float]:
    """Equal weights add no label, so that such a point keeps its stores and its random numbers."""
    return {key: values[key] for key in WEIGHT_KEYS if values[key]}


def _key(labels: Mapping[str, Label]) -> str:
    return ",".join(f"{name}={spelled(value)}" for name, value in labels.items())


def _size(model: Model) -> Size:
    noisy = int(np.count_nonzero(model.variances))
    return Size(model.n_templates, model.n_bins, model.n_parameters, noisy, model.is_linear)
