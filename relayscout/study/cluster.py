"""Runs many independent jobs on a Dask cluster."""

import contextlib
import pkgutil
from collections.abc import Callable, Generator, Sequence
from typing import Any

from relayscout import __version__
from relayscout.study.workers import Job, Outcome
from relayscout.world.errors import InputError, how_to_install, option

SCHEDULER_TIMEOUT_S = 10
POLL_S = 2


def on_cluster(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], scheduler: str, warn: Callable[[str], None]
) -> Generator[tuple[Job, Outcome | Exception], None, None]:
    """Yield the jobs' outcomes as they finish. Dask itself reruns the jobs of a worker that dies."""
    try:
        from distributed import Client, wait
    except ImportError:
        raise InputError(f"{option('scheduler')} needs an extra; {how_to_install('dask')}") from None
    try:
        client = Client(scheduler, timeout=SCHEDULER_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"{scheduler}: no Dask scheduler answers there ({error}); check the address") from None
    with client:
        _check_releases(client, scheduler)
        futures = {client.submit(work, job, pure=False): job for job in jobs}
        had_workers = True
        while futures:
            has_workers = bool(client.nthreads())
            if had_workers and not has_workers:
                warn(f"the cluster has no worker, and the study waits for one: dask worker {scheduler} --nthreads 1")
            had_workers = has_workers
            with contextlib.suppress(TimeoutError):
                wait(list(futures), POLL_S, "FIRST_COMPLETED")
            finished = [future for future in futures if future.done()]
            for future in finished:
                outcome: Outcome | Exception
                try:
                    outcome = future.result()
                except Exception as error:
                    outcome = error
                future.release()  # else the cluster would compute it again when its worker dies
                yield futures.pop(future), outcome


def _check_releases(client: Any, scheduler: str) -> None:
    """Refuse a cluster whose scheduler or workers have another release of RelayScout, or none."""
    # A function of the standard library asks, since one of ours could not be unpickled where RelayScout is missing.
    version_name = "relayscout:__version__"
    try:
        answer = client.run_on_scheduler(pkgutil.resolve_name, version_name)
    except (ImportError, AttributeError) as error:
        answer = error
    answers = {f"the scheduler {scheduler}": answer}
    for name, answer in client.run(pkgutil.resolve_name, version_name, on_error="return").items():
        answers[f"the worker {name}"] = answer
    for machine, release in answers.items():
        if release != __version__:
            has = f"RelayScout {release}" if isinstance(release, str) else "no RelayScout"
            raise InputError(f"{machine} has {has}; install {__version__} on the scheduler and on every worker")
