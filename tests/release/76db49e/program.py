"""A user's program, written against release 76db49e. It prints what it finds, as JSON.

It uses every name in `mccover.__all__`, the module paths in that release's docs, and each flag of
`check` and `extrapolate`. Run it in a copy of `inputs/`.
"""

import contextlib
import io
import json
from importlib.metadata import entry_points
from pathlib import Path

import hist
import numpy as np

import mccover
from mccover import InputError, check, extrapolate, from_histograms, read_analysis
from mccover.inputs.in_memory import from_arrays

SIGNAL, TOP, DATA = [20.0, 90, 40], [1500.0, 900, 300], [1520, 990, 340]


def command(*arguments):
    (script,) = entry_points(group="console_scripts", name="mccover")
    with contextlib.redirect_stdout(io.StringIO()) as output:
        script.load()(list(arguments), standalone_mode=False)
    return output.getvalue()


def checked(*arguments):
    found = json.loads(command("check", *arguments, "--json"))
    return found | {"warnings": isinstance(found["warnings"], list)}


def assessed(result):
    fields = ("estimate", "lower", "upper", "sigma", "expected", "toy_errors")
    return {
        "heading": [result.poi, result.cl, result.asimov, str(result.verdict)],
        "intervals": {
            name: {field: getattr(interval, field) for field in fields}
            for name, interval in result.intervals.items()
        },
        "diagnostics": result.diagnostics,
        "text": [type(text).__name__ for text in (result.notices, result.warnings, result.advice)],
        "data": result.experiment.data.tolist(),
        "as_dict": {"poi": result.as_dict()["poi"]},
    }


def described(analysis):
    model = analysis.model
    arrays = ("templates", "variances", "signed", "offset", "mixing", "nominal", "prior_width")
    return {name: getattr(model, name).tolist() for name in arrays} | {
        "names": [model.template_names, model.parameter_names, model.bin_labels],
        "sizes": [model.n_templates, model.n_parameters, model.n_bins],
        "coefficients": model.coefficients(model.nominal).tolist(),
        "prediction": model.prediction(model.nominal).tolist(),
        "data": None if analysis.data is None else analysis.data.tolist(),
        "aux": analysis.aux.tolist(),
        "sources": [path.name for path in analysis.sources],
    }


def histogram(yields):
    filled = hist.Hist.new.Reg(len(yields), 0, 1).Weight()
    filled[...] = np.stack([yields, np.divide(yields, 10)], axis=-1)
    return filled


def library():
    shapes = {"mass": {"up": [1480, 905, 315], "down": [1520, 895, 285], "samples": "reweighted"}}
    arrays = from_arrays(
        {"signal": SIGNAL, "top": {"nominal": TOP, "norm": "10%", "shapes": shapes}},
        data=DATA,
        poi="signal",
        parameters={"mass": {"nominal": 172.5, "step": 0.5, "free": False}},
        mc_ratio=10,
    )
    processes = {"signal": histogram(SIGNAL), "top": histogram(TOP)}
    histograms = from_histograms(
        processes, data=histogram(DATA), poi="top", parameters=None, mc_ratio=None
    )
    table = read_analysis(path="bare.csv", poi="background", asimov=True, mc_ratio=4, patch=None)
    options = {"cl": 0.9, "methods": ["poisson_bb.bootstrap_fc"], "ensemble_toys": 50, "seed": 3}
    try:
        read_analysis("absent.csv")
    except InputError as error:
        refusal = isinstance(error, ValueError)
    return {
        "names": {name: callable(getattr(mccover, name)) for name in mccover.__all__},
        "one function": mccover.from_arrays is from_arrays,
        "arrays": described(arrays),
        "histograms": described(histograms),
        "table": described(table),
        "yaml": described(read_analysis(Path("priors.yaml"))),
        "check": assessed(check(analysis=arrays, **options)),
        "check of a file": assessed(check("plain.csv", poi="background", asimov=True)),
        "extrapolate": extrapolate(sigma=0.08, sigma_reduced=0.076, factor=2, mc_ratio=1),
        "refusal": refusal,
    }


def commands():
    belt = "--method", "gauss_bb.profiled_fc", "--ensemble-toys", "50", "--seed", "2"
    errors = "--sigma", "0.08", "--sigma-reduced", "0.076", "--factor", "2", "--mc-ratio", "1"
    text = command("check", "plain.csv", "--plot", "plot.svg")
    return {
        "table": checked("bare.csv", "--mc-ratio", "4", "--poi", "background", "--cl", "0.95"),
        "yaml": checked("priors.yaml", *belt),
        "asimov": checked("priors.yaml", "--asimov"),
        "text": ["Verdict: safe" in text, Path("plot.svg").exists()],
        "extrapolate": command("extrapolate", *errors).splitlines()[0],
        "help": [bool(command(flag)) for flag in ("-h", "--help", "--version")],
    }


def workspace():
    """That release linearised a workspace, so these numbers were approximate."""
    found = checked("background_only.json", "--patch", "signal_patch.json")
    return {name: found[name] for name in ("poi", "verdict", "intervals")}


if __name__ == "__main__":
    findings = {"library": library(), "commands": commands(), "workspace": workspace()}
    print(json.dumps(findings))
