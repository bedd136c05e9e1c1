"""Checks many files on an executor that the caller brings."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack
from itertools import islice
from multiprocessing import get_context
from typing import TYPE_CHECKING
from uuid import uuid4

from exvm import _native
from exvm._errors import Error
from exvm._options import Options, Settings
from exvm._report import Report
from exvm._schema import Recipe, Schema, Spec, Specs, as_schema, kept, loaded

if TYPE_CHECKING:
    from typing_extensions import Unpack

Job = Future[Report | None]


def failure(path: str, error: BaseException) -> Report:
    name = path.encode(errors="replace").decode()
    return Report(_native.failed(name, str(error) or type(error).__name__))


def check_on_worker(
    path: str, schema: Recipe | str, settings: Settings, _submission: str = ""
) -> Report | None:
    """`schema` is a recipe, or just its key. None asks for the recipe.

    Dask takes calls with equal arguments for one task, so each `_submission` is different.
    """
    try:
        known = kept(schema) if isinstance(schema, str) else loaded(schema)
        return Report(known._native.check_path(path, settings)) if known else None
    except (Error, OSError) as error:
        return failure(path, error)


class Batch:
    """The files in flight on one executor."""

    def __init__(self, executor: Executor, recipe: Recipe, settings: Settings, stack: ExitStack):
        self.executor, self.recipe, self.settings, self.stack = executor, recipe, settings, stack
        self.jobs: dict[Job, str] = {}
        # The files that were in flight when the executor broke.
        self.suspects: list[str] = []

    def submit(self, path: str, schema: Recipe | str) -> None:
        try:
            job = self.executor.submit(check_on_worker, path, schema, self.settings, uuid4().hex)
            self.jobs[job] = path
        except BrokenExecutor:
            self.suspects.append(path)

    def collect(self) -> Iterator[Report]:
        for job in wait(self.jobs, return_when=FIRST_COMPLETED).done:
            path = self.jobs.pop(job)
            error = CancelledError() if job.cancelled() else job.exception()
            if isinstance(error, BrokenExecutor):
                self.suspects.append(path)
            elif error is not None:
                yield failure(path, error)
            elif (report := job.result()) is None:
                self.submit(path, self.recipe)
            else:
                yield report

    def renew(self) -> None:
        self.executor.shutdown(wait=False)
        self.executor = self.stack.enter_context(
            ProcessPoolExecutor(mp_context=get_context("spawn"))
        )

    def recover(self) -> Iterator[Report]:
        """A process pool that loses a worker takes no more work, so a new one goes on in its place.
        The suspects run one at a time, so that a file that ends its worker fails alone."""
        self.renew()
        while self.suspects:
            path = self.suspects.pop()
            try:
                job = self.executor.submit(check_on_worker, path, self.recipe, self.settings)
                report = job.result()
            except BrokenExecutor as error:
                report = failure(path, error)
                self.renew()
            assert report is not None
            yield report

    def cancel(self) -> None:
        for job in self.jobs:
            job.cancel()


def check_many(
    paths: Iterable[Spec],
    schema: Schema | Specs | None = None,
    *,
    rules: Specs = (),
    executor: Executor | None = None,
    max_in_flight: int = 64,
    **options: Unpack[Options],
) -> Iterator[Report]:
    """Yields one report for each path, as each is done.

    `executor` is any `concurrent.futures` executor whose workers can read the paths; by default,
    threads of this process. `paths` is read lazily, at most `max_in_flight` ahead. A file that
    cannot be checked gives a report with the verdict "failed".
    """
    if max_in_flight < 1:
        raise ValueError("max_in_flight must be at least 1")
    if isinstance(paths, str | os.PathLike):
        raise TypeError("paths must be an iterable of paths, not one path")
    settings = Settings(**options)
    recipe = as_schema(schema, rules, settings)._portable
    return stream((os.fspath(path) for path in paths), recipe, settings, executor, max_in_flight)


def stream(
    paths: Iterator[str], recipe: Recipe, settings: Settings, executor: Executor | None, most: int
) -> Iterator[Report]:
    with ExitStack() as stack:
        executor = executor or stack.enter_context(ThreadPoolExecutor(os.cpu_count()))
        batch = Batch(executor, recipe, settings, stack)
        try:
            while True:
                for path in islice(paths, 0 if batch.suspects else most - len(batch.jobs)):
                    # A schema's text is megabytes, so it is sent only to a worker that asks.
                    batch.submit(path, recipe.key)
                if batch.jobs:
                    yield from batch.collect()
                elif batch.suspects:
                    yield from batch.recover()
                else:
                    return
        finally:
            batch.cancel()
