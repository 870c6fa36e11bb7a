"""A table on its own: every column but the data is a process with a free strength."""

from pathlib import Path

from mccover.errors import InputError
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.histograms.channels import Joined
from mccover.inputs.histograms.data import add_data
from mccover.inputs.options import Options
from mccover.inputs.remarks import UNUSED_VARIATIONS, note_mc_ratio
from mccover.inputs.table.columns import DATA, Table, column_key
from mccover.model.interpolation import line
from mccover.model.samples import Sample, Template


def read_csv(path: Path, options: Options) -> Draft:
    table = Table(path, hidden=[DATA] if options.asimov else [])
    names = table.histogram_names()
    processes = {name: table.histogram(name) for name in names if column_key(name) != DATA}
    if not processes:
        raise InputError(f"{path}: there is no process. Add a column for each, with its variance.")
    draft = Draft(str(path), table.labels, notices=table.notices, sources=[path])
    for name, histogram in processes.items():
        variances = Joined([histogram]).required_variances(options.mc_ratio)
        nominal = Template(name, histogram.values, variances)
        sample = Sample(name, range(len(table.labels)), [nominal])
        if options.effects == "multiply":
            sample.factors.append(line(name))
        else:
            nominal.terms[line(name, origin=1.0)] = 1.0
        draft.samples.append(sample)
        draft.parameters[name] = Parameter(1.0)
    if len(processes) < len(names) and not options.asimov:
        add_data(draft, Joined([table.histogram(DATA)]))
    if options.mc_ratio is not None:
        missing = [name for name, histogram in processes.items() if histogram.variances is None]
        note_mc_ratio(draft, options.mc_ratio, missing)
    if options.variations:
        draft.notices.append(UNUSED_VARIATIONS)
    draft.poi = options.poi or None
    return draft
