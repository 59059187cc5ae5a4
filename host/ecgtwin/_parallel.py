"""Work spread over the cores, with a progress bar on standard error."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

from tqdm import tqdm

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def spread(work: Callable[[_Job], _Result], jobs: Sequence[_Job], title: str) -> list[_Result]:
    """The results, in the order of the jobs. `work` and the jobs must be picklable."""
    with ProcessPoolExecutor(max(1, min(len(jobs), os.cpu_count() or 1))) as pool:
        results = pool.map(work, jobs, chunksize=1 + len(jobs) // 200)
        return list(tqdm(results, title, len(jobs), leave=False, disable=None))
