"""A sweep's runs on an executor, whose workers need share no files with this process."""

import os
import pickle
import sys
import tempfile
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from . import _code, _native
from ._hooks import Maker
from ._plugins import Plugins
from ._results import Caution

ATTEMPTS = 3
# An executor keeps a copy of each job until it is done.
MAX_BYTES_UNDER_WAY = 1 << 30
# The classes of each sweep that this process is running. A worker that is one of its threads must
# use these: unpickling a class where it lives would overwrite it with the frozen copy.
_sweeps: dict[str, list[Maker]] = {}
# A process that was forked from this one has the same token, and another id.
_TOKEN = uuid.uuid4().hex


def _this_process() -> tuple[str, int]:
    return _TOKEN, os.getpid()


@dataclass(frozen=True)
class File:
    setting: str
    """What the settings call it. A file that is only read beside another has no such name."""
    path: Path
    fingerprint: str
    contents: bytes | None = None

    def is_here(self) -> bool:
        return self.path.is_file() and _native.fingerprint(self.path) == self.fingerprint


@dataclass(frozen=True)
class Job:
    key: str
    text: str
    python: tuple[int, ...]
    classes: bytes
    sweep: str
    process: tuple[str, int]
    """That which runs the sweep."""
    files: tuple[File, ...]


@dataclass(frozen=True)
class Failure:
    """An error of the run itself, which another attempt would only repeat."""

    kind: type[Exception]
    message: str


def work(job: Job) -> str | Failure | None:
    """The run's record, or None if the job must come again with its files."""
    if job.python != sys.version_info[:2]:
        return Failure(ValueError, f"a worker has another version of Python: {sys.version}")
    is_local = job.process == _this_process()

    def stop_with_the_sweep(*_: int) -> None:
        if is_local and job.sweep not in _sweeps:
            raise CancelledError

    stop_with_the_sweep()
    classes = _sweeps[job.sweep] if is_local else pickle.loads(job.classes)
    with tempfile.TemporaryDirectory(prefix="ndnemu-python-") as scratch:
        folder, stand_ins = Path(scratch), []
        for number, file in enumerate(job.files):
            path = file.path
            if file.contents is not None:
                folder = Path(scratch, str(number)) if file.setting else folder
                folder.mkdir(exist_ok=True)
                path = folder / path.name
                path.write_bytes(file.contents)
            elif not file.is_here():
                return None
            stand_ins.append((file.setting, path))
        try:
            return _native.work(job.text, stand_ins, Plugins(classes).registry, stop_with_the_sweep)
        except (ValueError, _native.RunError) as error:
            return Failure(type(error), str(error))


def run_on(
    executor: Executor,
    study: _native.Study,
    plugins: Plugins,
    progress: Callable[[int, int], object],
) -> None:
    """Saves each run as it comes back."""
    classes, keys = _code.pack(list(plugins.names)), study.missing
    sweep = uuid.uuid4().hex
    fingerprint, read = cache(_native.fingerprint), cache(Path.read_bytes)

    def job_of(key: str) -> Job:
        text, files = study.job(key)
        described = (File(setting, path, fingerprint(path)) for setting, path in files)
        return Job(
            key, text, sys.version_info[:2], classes, sweep, _this_process(), tuple(described)
        )

    def size(job: Job) -> int:
        return sum(len(file.contents or b"") for file in job.files)

    waiting, done, load = deque(map(job_of, keys)), 0, 0
    under_way: dict[Future[str | Failure | None], tuple[Job, Executor]] = {}
    losses: Counter[str] = Counter()

    def lose(job: Job, lost_by: Executor, error: BaseException) -> None:
        nonlocal executor
        losses[job.key] += 1
        if losses[job.key] >= ATTEMPTS:
            raise _native.RunError(
                f"a run was lost {ATTEMPTS} times, at last with {error!r}; "
                f"{done} of {len(keys)} are saved, and the same call with `out` resumes"
            ) from error
        if isinstance(error, BrokenExecutor) and lost_by is executor:
            why = f"the executor has broken ({error}), so new processes here make the other runs"
            warnings.warn(why, Caution, stacklevel=5)
            executor = ProcessPoolExecutor()
            stack.callback(executor.shutdown, wait=False, cancel_futures=True)
        waiting.append(job)

    with ExitStack() as stack:
        _sweeps[sweep] = list(plugins.names)
        stack.callback(_sweeps.pop, sweep)
        stack.callback(lambda: [future.cancel() for future in under_way])
        while waiting or under_way:
            while waiting and load < MAX_BYTES_UNDER_WAY:
                job = waiting.popleft()
                try:
                    under_way[executor.submit(work, job)] = job, executor
                    load += size(job)
                except BrokenExecutor as error:
                    lose(job, executor, error)
            for future in wait(under_way, 0.5, FIRST_COMPLETED).done:
                job, given_to = under_way.pop(future)
                load -= size(job)
                lost = RuntimeError("cancelled") if future.cancelled() else future.exception()
                if lost is not None:
                    lose(job, given_to, lost)
                elif (record := future.result()) is None:
                    files = (replace(file, contents=read(file.path)) for file in job.files)
                    waiting.append(replace(job, files=tuple(files)))
                elif isinstance(record, Failure):
                    raise record.kind(record.message)
                else:
                    study.save(job.key, record)
                    done += 1
            progress(done, len(keys))
