"""Calls the compiled library, from any process."""

import contextlib
import functools
import importlib.util
import inspect
import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._loading import PREFIX
from ._progress import Progress, ProgressLine


class IsoflowWarning(UserWarning):
    """Members failed, or something in an experiment is probably not what was meant."""


@dataclass
class Request:
    text: str = ""
    file: str = ""
    arrays: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    overrides: bool = False  # the arrays replace values of the experiment, and are not its file
    folder: str = "."  # where its relative paths start
    out: str = ""
    policy: int = 0  # for existing results: refuse, resume or replace
    threads: int = 0
    statistics: bool = True
    on_gpu: bool = False


def packages_named(name: str) -> list[Path]:
    spec = importlib.util.find_spec(name)
    return [Path(folder) for folder in (spec and spec.submodule_search_locations) or ()]


@functools.cache
def offer_packages() -> None:
    """Tells the library what the extras have installed. It takes zig if there is no other."""
    for folder in packages_named("ziglang"):
        os.environ.setdefault("ISOFLOW_ZIG", str(folder / "zig"))
    parts = ("cu[0-9]*", "cuda_runtime", "cuda_nvrtc")
    folders = [f for own in packages_named("nvidia") for p in parts for f in own.glob(f"{p}/lib")]
    if folders:
        os.environ.setdefault("ISOFLOW_CUDA_LIBRARIES", os.pathsep.join(map(str, folders)))


def run_program() -> None:
    """The `isoflow` command."""
    offer_packages()
    os.environ.setdefault("ISOFLOW_PYTHON", sys.executable)
    os.execv(PREFIX / "bin/isoflow", sys.argv)


def run_here(request: Request, line: ProgressLine) -> dict[str, Any]:
    messages: list[str] = []

    def log(is_warning: bool, text: bytes) -> None:
        if is_warning:
            messages.append(text.decode(errors="replace"))

    contents = _core.run(request, log, line.show)
    return {**contents, "warnings": messages}


def end_with(parent: int) -> None:
    """The end of the pipe would not be seen during a run. An orphan gets a new parent, unless a
    wrapper of Python stands between the two."""
    first = os.getppid()
    with contextlib.suppress(OSError):
        while os.getppid() == first:
            os.kill(parent, 0)
            time.sleep(0.1)
    os._exit(1)


def serve(parent: int) -> None:
    """The helper's side."""
    threading.Thread(target=end_with, args=(parent,), daemon=True).start()
    while True:
        try:
            folder, request, is_silent = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        reply: dict[str, Any] | Exception
        try:
            os.chdir(folder)
            offer_packages()
            line = ProgressLine(False if is_silent else None, may_overwrite=False)
            reply = {**run_here(request, line), "report": None}
        except Exception as error:
            reply = error
        pickle.dump(reply, sys.stdout.buffer)
        sys.stdout.buffer.flush()


class Helper:
    """A fork inherits Kokkos but none of its threads, and cannot start it anew. So a process that
    was forked after a run has a fresh one do its work."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None

    def run(self, request: Request, is_silent: bool) -> dict[str, Any]:
        code = f"import sys; sys.path[:] = {sys.path!r}; "
        code += f"from isoflow._native import serve; serve({os.getpid()})"
        with self.lock:
            pipe = subprocess.PIPE
            process = self.process or subprocess.Popen(
                [sys.executable, "-c", code], stdin=pipe, stdout=pipe, start_new_session=True
            )
            assert process.stdin and process.stdout
            self.process = None
            try:
                pickle.dump((os.getcwd(), request, is_silent), process.stdin)
                process.stdin.flush()
                reply: dict[str, Any] | Exception = pickle.load(process.stdout)
            except BaseException:
                process.kill()
                process.wait()
                raise
            self.process = process
        if isinstance(reply, Exception):
            raise reply
        return reply


class ThisProcess:
    has_run = False
    helper: Helper | None = None
    uses_gpu: dict[str, bool] = {}  # by the name that was asked for

    @classmethod
    def forked(cls) -> None:
        cls.helper = Helper() if cls.has_run else None


os.register_at_fork(after_in_child=ThisProcess.forked)


def uses_gpu(device: str) -> bool:
    """Raises `InputError` if there is no such device."""
    if device not in ("auto", "cpu", "gpu"):
        raise _core.InputError(f'device: {device!r} must be "auto", "cpu" or "gpu"')
    if device not in ThisProcess.uses_gpu:
        offer_packages()
        try:
            is_gpu, unused = _core.choose_device(device)
        except _core.InputError as error:
            raise _core.InputError(f"device: {error}") from None
        ThisProcess.uses_gpu[device] = is_gpu
        if is_gpu:
            # CUDA has started, so a fork could neither use it nor look for it again.
            ThisProcess.uses_gpu["gpu"] = ThisProcess.has_run = True
        if unused:
            warn_caller([f'running on the CPU, because {unused}; device="cpu" silences this'])
    return ThisProcess.uses_gpu[device]


def thread_count(threads: int | None) -> int:
    """0 stands for all."""
    if threads is not None and not (isinstance(threads, int | np.integer) and 1 <= threads <= 4096):
        raise _core.InputError(
            f"threads: {threads!r} must be a whole number from 1 to 4096, or None"
        )
    return int(threads or 0)


def warn_caller(messages: list[str]) -> None:
    """The warnings point at the first line outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, IsoflowWarning, stacklevel=level)


def execute(
    request: Request, device: str, threads: int | None, progress: Progress
) -> dict[str, Any]:
    request.on_gpu = uses_gpu(device)
    request.threads = thread_count(threads)
    ThisProcess.has_run = True
    with ProgressLine(progress) as line:
        contents = (
            ThisProcess.helper.run(request, progress is False or callable(progress))
            if ThisProcess.helper
            else run_here(request, line)
        )
    warn_caller(contents["warnings"])
    return contents
