"""A table on its own: every column but the data is a process with a free strength."""

from dataclasses import replace
from pathlib import Path

from mccover.errors import InputError
from mccover.inputs.histograms.description import Description
from mccover.inputs.histograms.processes import analysis_of
from mccover.inputs.options import Options
from mccover.inputs.table.columns import DATA, Table, column_key
from mccover.model.analysis import Analysis
from mccover.validation.messages import validated


def read_csv(path: Path, options: Options) -> Analysis:
    table = Table(path, hidden=[DATA] if options.asimov else [])
    names = table.histogram_names()
    processes = {name: name for name in names if column_key(name) != DATA}
    if not processes:
        raise InputError(f"{path}: there is no process. Add a column for each, with its variance.")
    has_data = len(processes) < len(names) and not options.asimov
    content = {"processes": processes, "data": DATA if has_data else None}
    description = validated(Description[str], content, path)
    analysis = analysis_of(
        description, str(path), lambda name, *_: table.histogram(name), options=options
    )
    return replace(analysis, notices=(*table.notices, *analysis.notices), sources=(path,))
