import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from pydantic import ValidationError

from mccover.cluster.settings import ClusterSettings

MANUAL = Path(__file__).parents[2] / "docs" / "clusters.md"


def read(text):
    return ClusterSettings.model_validate(yaml.safe_load(text))


@pytest.mark.parametrize("walltime", ["36h", "36 h", "2160min", "1.5d", "36:00:00", "1-12:00:00"])
def test_every_spelling_of_a_walltime_is_the_same(walltime):
    assert read(f"{{kind: slurm, walltime: {walltime}}}").walltime == "36:00:00"


@pytest.mark.parametrize("memory", ["4GB", "4G", "4 GiB", "4gb", "4096M", "4.0GB"])
def test_every_spelling_of_memory_is_the_same(memory):
    assert read(f"{{kind: pbs, memory: {memory}}}").memory == "4096MiB"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{kind: slrum}", "Did you mean 'slurm'"),
        ("{kind: slurm, waltime: 2h}", "Did you mean 'walltime'"),
        ("{queue: short}", "'queue' does not apply to kind local, only to slurm, pbs"),
        ("{kind: htcondor, queue: short}", "'queue' does not apply to kind htcondor"),
        ("{kind: slurm, walltime: 90}", "not a duration"),
        ("{kind: slurm, walltime: 2:30}", "not a duration"),
        ("{kind: slurm, walltime: 1min}", "at least 00:05:00"),
        ("{kind: slurm, memory: 4000}", "not an amount of memory"),
        ("{kind: slurm, max_jobs: 0}", "greater than or equal to 1"),
        ("{kind: slurm, account: 0123}", "Put it in quotes"),
        ("{kind: slurm, queue: 'very short'}", "is not a name"),
        ('{kind: slurm, directives: ["--qos=low\\n--nice"]}', "not one line"),
        ("{kind: slurm, directives: ['#SBATCH --qos=low']}", "without its first word"),
        ("{kind: slurm, directives: [qos=low]}", "with its dash"),
        ("{kind: htcondor, directives: [--qos=low]}", "as 'key = value'"),
        ("{kind: slurm, host: login1, interface: ib0}", "not both"),
        ("{kind: slurm, ports: 9100-9000}", "not a range of ports"),
        ("{kind: slurm, worker_ports: 80}", "above 1023"),
        ("{kind: external}", "either address or scheduler_file"),
        ("{kind: external, scheduler_file: s.json, tls_key: k.pem}", "tls_ca_file, tls_cert too"),
    ],
)
def test_bad_settings_name_their_remedy(text, message):
    with pytest.raises(ValidationError, match=message):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "{}",
        "{kind: slurm, walltime: 30min, memory: 1.5GB, directives: --nice, prologue: [a, b]}",
        "{kind: pbs, ports: 9000, worker_ports: 9000:9100}",
        "{kind: external, scheduler_file: ~/scheduler.json}",
    ],
)
def test_a_dump_reads_back_unchanged(text):
    settings = read(text)
    assert ClusterSettings.model_validate_json(settings.model_dump_json()) == settings


def test_the_manual_lists_every_key_and_its_examples_are_valid():
    manual = MANUAL.read_text()
    first_cells = "".join(re.findall(r"^\|(.*?)\|", manual, re.MULTILINE))
    assert set(ClusterSettings.model_fields) <= set(re.findall(r"`(\w+)`", first_cells))
    examples = re.findall(r"```yaml\ncluster:(.*?)```", manual, re.DOTALL)
    assert {read(example).kind for example in examples} == {"slurm", "htcondor", "external"}


def test_what_the_snakefile_imports_leaves_dask_out():
    code = "import sys, mccover.cluster.supervised; print('distributed' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
