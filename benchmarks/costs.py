"""The CPU time of each dataset of a campaign's first point, against the estimate of `status`.

python benchmarks/costs.py CONFIG
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from mccover.campaign.execution.compute import run_task
from mccover.campaign.execution.tasks import prepare_tasks
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.costs import seconds_of
from mccover.campaign.planning.datasets import STAGES, Setting, datasets
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.results.truth import save_truths
from mccover.campaign.storage.folders import Folders


def main(config):
    plan, truths = make_plan(load_config([config]))
    with TemporaryDirectory() as root, threadpool_limits(1):
        folders, point = Folders(Path(root) / plan.name), plan.points[0]
        save_truths(Setting.of(plan, folders, point), truths)
        for dataset in (d for stage in STAGES for d in datasets(plan, folders, stage, [point])):
            tasks = prepare_tasks([dataset])
            run_task(tasks[0])  # which imports and compiles
            start = time.process_time()
            for task in tasks:
                run_task(task)
            spent = time.process_time() - start
            ratio, name = spent / seconds_of(dataset), dataset.store.path.name
            print(
                f"{1e6 * spent / dataset.toys:9.0f} µs a toy, {ratio:5.2f} of the estimate: {name}"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
