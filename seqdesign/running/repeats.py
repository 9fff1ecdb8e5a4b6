"""Keep Dask from starting a run again behind the campaign's back.

Dask gives a lost worker's task to another, up to `allowed-failures` times before it reports one loss, and has no
option against that for a single task. So a task leaves a mark with the scheduler, which all workers can reach, and a
repeat that finds the mark comes back as lost. The campaign then counts, records and starts each try itself.
"""

import sys


def is_repeat() -> bool:
    """Whether this thread is in a Dask task that has been begun before."""
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        mark = [distributed.get_worker().get_current_task(), "seqdesign-begun"]  # forgotten with the task
        client = distributed.get_client()
        if client.get_metadata(mark, default=False):
            return True
        client.set_metadata(mark, True)
    except Exception:  # no Dask task, or no answer: a start too many is better than none
        pass
    return False
