"""Loads the compiled module, before anything else in the package does."""

import ctypes
import importlib
import os
from pathlib import Path

PREFIX = Path(__file__).parent


def check_processor() -> None:
    """Loading the module on too old a processor would end Python with an illegal instruction."""
    library = ctypes.CDLL(str(PREFIX / "lib/isoflow/libisoflow-processor.so"))
    library.isoflow_processor_obstacle.restype = ctypes.c_char_p
    if obstacle := library.isoflow_processor_obstacle():
        raise ImportError(f"isoflow: {obstacle.decode()}")


def load_core() -> None:
    """Under OMP_PROC_BIND, OpenMP pins the thread that loads it, and so all later forks."""
    cores = os.sched_getaffinity(0)
    importlib.import_module("._core", __package__).install_at(str(PREFIX))
    if os.sched_getaffinity(0) != cores:
        os.sched_setaffinity(0, cores)


check_processor()
load_core()
