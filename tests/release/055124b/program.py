"""A user's program, written against release 055124b. It prints what it finds, as JSON.

It uses every name in `mccover.__all__`, the module paths and attributes in that release's docs,
each flag of its commands, and each key of a config. Run it in a copy of `inputs/`.
"""

import contextlib
import io
import json
from pathlib import Path

import hist
import numpy as np
import yaml

import mccover
from mccover import InputError, check, extrapolate, from_arrays, from_histograms, read_analysis
from mccover.assessment.remedies import Remedies
from mccover.assessment.result import Assessment, Interval
from mccover.cli.main import main
from mccover.inputs import in_memory

SIGNAL, TOP, DATA = [200.0, 900, 400, 100], [1500.0, 900, 300, 200], [1720, 1790, 690, 310]
JOBS = {
    "account": "physics",
    "walltime": "2h",
    "cores": 2,
    "memory": "4GB",
    "max_jobs": 3,
    "prologue": ["true"],
    "ports": "9000-9100",
    "worker_ports": "9200-9300",
    "worker_interface": "lo",
    "worker_timeout": "30min",
}
TLS = {"tls_ca_file": "ca.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"}
CLUSTERS = [
    {"kind": "slurm", "queue": "short", "directives": ["--nice"], "interface": "lo", **JOBS},
    {"kind": "pbs", "queue": "short", "host": "127.0.0.1", **JOBS},
    {"kind": "htcondor", "directives": ["priority = 1"], **JOBS},
    {"kind": "external", "address": "tls://127.0.0.1:8786", **TLS},
    {"kind": "external", "scheduler_file": "scheduler.json"},
]


def command(line):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        main(line.split(), standalone_mode=False)
    return output.getvalue()


def is_text(lines):
    return all(isinstance(line, str) for line in lines)


def without_wording(found):
    return found | {"warnings": is_text(found["warnings"])}


def checked(line):
    return without_wording(json.loads(command(f"check {line} --json")))


def attributes(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def assessed(result):
    remedies = result.remedies
    kinds = (result, Assessment), (result.intervals[result.quote], Interval), (remedies, Remedies)
    of_interval = "estimate lower upper half_width sigma expected toy_errors undefined"
    of_remedies = "mc_factor merge_bins worst_sample sample_factor is_lower_limit"
    texts = attributes(result, "notices warnings advice remedy_advice")
    return attributes(result, "poi cl asimov tool quote diagnostics") | {
        "classes": [isinstance(*pair) for pair in kinds],
        "verdict": [str(result.verdict), result.verdict in ("safe", "at_risk", "unknown")],
        "intervals": {name: attributes(one, of_interval) for name, one in result.intervals.items()},
        "remedies": attributes(remedies, of_remedies)
        | {
            "templates": [attributes(one, "name noise_share") for one in remedies.templates],
            "mergings": len(remedies.mergings),
            "as_dict": remedies.as_dict(),
        },
        "texts": {name: is_text(lines) for name, lines in texts.items()},
        "advises remedies": bool(result.remedy_advice),
        "in a notebook": result.quote in result._repr_html_(),
        "as_dict": without_wording(result.as_dict()),
    }


def histogram(yields, mc_ratio=10):
    filled = hist.Hist.new.Reg(len(yields), 0, 1).Weight()
    filled[...] = np.stack([yields, np.divide(yields, mc_ratio)], axis=-1)
    return filled


def library():
    mass = {"up": [1470, 905, 315, 215], "down": [1530, 895, 285, 187], "samples": "reweighted"}
    arrays = from_arrays(
        processes={
            "signal": (SIGNAL, np.divide(SIGNAL, 20)),
            "top": {"nominal": TOP, "norm": "10%", "shapes": {"mass": mass}},
        },
        data=DATA,
        poi="signal",
        parameters={"mass": {"nominal": 172.5, "step": 0.5, "free": False}},
        mc_ratio=10,
        effects="multiply",
    )
    histograms = from_histograms(
        processes={"signal": histogram(SIGNAL), "top": histogram(TOP)},
        data=histogram(DATA, mc_ratio=1),
        poi="top",
        parameters=None,
        mc_ratio=None,
        effects="add",
    )
    workspace = read_analysis(
        path=Path("background.json"),
        patch="patchset.json#m200",
        measurement="search",
        set={"k": 1.05},
        fix={"tilt": 0.5},
        range={"mu": (-5, 5)},
        variations="reweighted",
    )
    card = read_analysis("card.txt", mass=125, mask=["VR"], fix=["lumi"])
    described = read_analysis("shapes.yaml", poi="tilt", effects="add", variations="independent")
    blind = read_analysis("bare.csv", asimov=True, mc_ratio=4)
    belt = {"methods": ["gauss_bb.profiled_fc"], "ensemble_toys": 50, "seed": 3}
    try:
        read_analysis("absent.csv")
    except InputError as error:
        refusal = isinstance(error, ValueError)
    return {
        "names": {name: callable(getattr(mccover, name)) for name in mccover.__all__},
        "one function": in_memory.from_arrays is from_arrays,
        "arrays": assessed(check(analysis=arrays, cl=0.9)),
        "histograms": assessed(check(histograms, **belt)),
        "workspace": assessed(check(workspace)),
        "card": assessed(check(card)),
        "yaml": assessed(check(described)),
        "blind": assessed(check(blind)),
        "at risk": assessed(check("noisy.csv", poi="top", asimov=False)),
        "extrapolate": extrapolate(sigma=0.08, sigma_reduced=0.076, factor=2, mc_ratio=1),
        "refusal": refusal,
    }


def checks():
    patched = "background.json --patch patchset.json#m200 --measurement top"
    text = command("check noisy.csv --plot plot.svg --report page.html")
    return {
        "table": checked("bare.csv --mc-ratio 4 --poi top --cl 0.95 --asimov"),
        "few events": checked("few.csv --ensemble-toys 100 --seed 2"),
        "minuit": checked("bare.csv --mc-ratio 4 --method gauss_bb.plr@minuit"),
        "yaml": checked("shapes.yaml --effects multiply --variations reweighted"),
        "workspace": checked(f"{patched} --set mu=0.9 --fix lumi --fix tilt=0.5 --range k=0,3"),
        "card": checked("card.txt --mass 125 --mask VR"),
        "rabbit": checked("tensors.hdf5"),
        "text": ["Verdict: at_risk" in text, "pairs.score" in text],
        "files": ["<svg" in Path("plot.svg").read_text(), "<html" in Path("page.html").read_text()],
    }


def other_commands():
    """`status` validates a config, and starts no cluster."""
    command("init")
    command("init own.yaml --from card.txt --mass 125 --mask VR")
    configs = ["campaign.yaml", "own.yaml", "released.yaml"]
    for number, cluster in enumerate(CLUSTERS):
        configs.append(f"cluster_{number}.yaml")
        Path(configs[-1]).write_text(yaml.safe_dump({"cluster": cluster}))
    errors = "--sigma 0.08 --sigma-reduced 0.076 --factor 2 --mc-ratio 1"
    return {
        "status": {config: "toys left" in command(f"status {config}") for config in configs},
        "own model": yaml.safe_load(Path("own.yaml").read_text())["models"][0]["file"],
        "extrapolate": command(f"extrapolate {errors}").splitlines()[0],
        "help": [bool(command(flag)) for flag in ("-h", "--help", "--version")],
    }


if __name__ == "__main__":
    print(json.dumps({"library": library(), "check": checks(), "commands": other_commands()}))
