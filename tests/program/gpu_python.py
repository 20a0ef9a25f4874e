"""Python on the GPU. scripts/check-cuda runs it, behind its runner."""

import ctypes as c
import gc
import multiprocessing
import os
import pickle
import subprocess
import sys

import isoflow
import numpy as np
import pytest
from conftest import BUILD

DECAY = {
    "system": {
        "variables": ["x[2]"],
        "parameters": {"k": 1},
        "equations": {"x[i]": "-k*x[i]"},
        "observables": {"total": "x[0] + x[1]"},
        "sensitivities": ["k"],
    },
    "time": {"end": 1, "outputs": 3},
    "ensemble": {"values": {"x[i]": 1}},
    "methods": [{"tolerance": 1e-10}],
}
RATES = np.linspace(0.25, 2, 8)
STARTS = np.arange(1.0, 17).reshape(8, 2)


class Tensor(c.Structure):
    """DLManagedTensor, from DLPack's specification."""

    _fields_ = [
        ("data", c.c_uint64), ("device", c.c_int32 * 2), ("ndim", c.c_int32), ("code", c.c_uint8),
        ("bits", c.c_uint8), ("lanes", c.c_uint16), ("shape", c.POINTER(c.c_int64)),
        ("strides", c.POINTER(c.c_int64)), ("offset", c.c_uint64), ("context", c.c_void_p),
        ("deleter", c.CFUNCTYPE(None, c.c_void_p)),
    ]  # fmt: skip


def driver(name, *arguments):
    assert c.CDLL("libcuda.so.1")[name](*arguments) == 0, name


@pytest.fixture(scope="module")
def solver():
    context = c.c_void_p()
    driver("cuInit", 0)
    driver("cuDevicePrimaryCtxRetain", c.byref(context), 0)
    driver("cuCtxSetCurrent", context)
    return isoflow.Solver(DECAY, device="gpu")


class Foreign:
    """Another library's array on the GPU, with the same layout as `array` has on the host."""

    everything = []  # a consumer may call a deleter at any time

    def __init__(self, array, card=0):
        self.streams, self.deleted, self.card = [], 0, card
        self.array, self.address = array, c.c_uint64()
        whole = array.ravel("K")
        driver("cuMemAlloc_v2", c.byref(self.address), c.c_size_t(max(whole.nbytes, 1)))
        if whole.size:
            source = c.c_void_p(whole.ctypes.data)
            driver("cuMemcpyHtoD_v2", self.address, source, c.c_size_t(whole.nbytes))

    def __dlpack_device__(self):
        return 2, self.card

    def __dlpack__(self, *, stream=None):
        self.streams.append(stream)
        array, numbers = self.array, c.c_int64 * self.array.ndim
        strides = numbers(*(stride // array.itemsize for stride in array.strides))
        deleter = c.CFUNCTYPE(None, c.c_void_p)(
            lambda _: setattr(self, "deleted", self.deleted + 1)
        )
        kind = ("iuf".index(array.dtype.kind), 8 * array.itemsize, 1)
        where = (self.address.value, (2, self.card), array.ndim)
        tensor = Tensor(*where, *kind, numbers(*array.shape), strides, 0, None, deleter)
        self.everything.append(tensor)
        make = c.PYFUNCTYPE(c.py_object, c.c_void_p, c.c_char_p, c.c_void_p)
        return make(("PyCapsule_New", c.pythonapi))(c.addressof(tensor), b"dltensor", None)


def consumed(array):
    """As another library would read it."""
    assert array.__dlpack_device__() == (2, 0)
    capsule = array.__dlpack__(stream=1, max_version=(1, 0))
    pointer = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(
        ("PyCapsule_GetPointer", c.pythonapi)
    )
    tensor = Tensor.from_address(pointer(capsule, b"dltensor"))
    assert tuple(tensor.device) == (2, 0)
    found = np.empty(tensor.shape[: tensor.ndim], f"{'iuf'[tensor.code]}{tensor.bits // 8}")
    for flat, index in enumerate(np.ndindex(found.shape)):
        place = sum(i * tensor.strides[axis] for axis, i in enumerate(index)) * found.itemsize
        target = c.c_void_p(found.ctypes.data + flat * found.itemsize)
        source = c.c_uint64(tensor.data + tensor.offset + place)
        driver("cuMemcpyDtoH_v2", target, source, c.c_size_t(found.itemsize))
    return found


def test_values_on_the_gpu_give_results_there(solver):
    rates = Foreign(RATES)
    result = solver({"k": rates, "x": Foreign(np.asfortranarray(STARTS))})
    paths = STARTS[:, None] * np.exp(-RATES[:, None] * [0, 0.5, 1])[:, :, None]
    for found, exact in [
        (result.final, paths[:, -1]),
        (result.trajectories, paths),
        (result["x"], paths[:, -1]),
        (result["total"], paths[:, -1].sum(1)),
        (result.series("x[1]"), paths[:, :, 1]),
        (result.series("total"), paths.sum(2)),
        (result.series("k"), np.repeat(RATES[:, None], 3, 1)),
        (result.sensitivities[..., 0], -paths[:, -1]),
        (result.members["status"], np.zeros(8)),
        (result.final[::-2, 1], paths[::-2, -1, 1]),
    ]:
        np.testing.assert_allclose(consumed(found), exact, rtol=1e-8)
        np.testing.assert_array_equal(np.asarray(found), consumed(found))
    assert rates.streams == [isoflow._core.gpu_stream()]
    assert rates.streams[0] not in (None, 0, -1)
    gc.collect()
    assert rates.deleted == 1
    assert list(result.to_pandas()["k"]) == list(RATES)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).final, consumed(result.final))


@pytest.mark.parametrize("kind", ["f8", "f4", "i8", "i4"])
def test_each_type_gives_the_bits_of_a_call_from_the_host(solver, kind):
    on_host = solver({"k": RATES, "x": STARTS})
    assert type(on_host.final) is np.ndarray
    on_gpu = solver({"k": RATES, "x": Foreign(STARTS.astype(kind))})
    np.testing.assert_array_equal(consumed(on_gpu.final), on_host.final)


def test_a_result_is_a_value_and_outlives_the_next_call(solver):
    first = solver({"k": Foreign(RATES), "x": 2.0})
    second = solver({"k": first["k"], "x": first.final})
    np.testing.assert_allclose(consumed(first["x[0]"]), 2 * np.exp(-RATES), rtol=1e-8)
    np.testing.assert_allclose(consumed(second["x[0]"]), 2 * np.exp(-2 * RATES), rtol=1e-8)


def test_failed_members_and_empty_batches(solver):
    with pytest.warns(isoflow.IsoflowWarning):
        result = solver({"k": Foreign(np.array([1, np.nan]))})
    assert list(consumed(result.members["status"]) > 0) == [False, True]
    assert list(np.isnan(consumed(result.sensitivities)).all((1, 2))) == [False, True]
    assert consumed(solver({"k": Foreign(RATES[:0])}).final).shape == (0, 2)


def test_what_cannot_be_taken_is_refused(solver):
    for value, cause in [
        (Foreign(RATES, card=5), "on GPU 5"),
        (Foreign(RATES.astype("f2")), "32 or 64 bits"),
        (Foreign(STARTS), "its shape"),
    ]:
        with pytest.raises(isoflow.InputError, match=cause):
            solver({"k": value})
    with pytest.raises(isoflow.InputError, match="runs on the CPU"):
        isoflow.Solver(DECAY, device="cpu")({"k": Foreign(RATES)})


def test_one_process_runs_on_both_devices(solver):
    experiment = {**DECAY, "ensemble": {"values": {"x[i]": 1, "k": RATES}}}
    runs = [isoflow.run(experiment, device=device) for device in ("gpu", "cpu", "gpu")]
    assert [run.summary["backend"] == "Cuda" for run in runs] == [True, False, True]
    np.testing.assert_array_equal(runs[0].final, solver({"k": RATES}).final)
    np.testing.assert_allclose(runs[0].final, runs[1].final, rtol=1e-12)
    assert "<html" in runs[0].report()


def test_a_fork_can_use_the_gpu(solver):
    expected = solver({"k": RATES}).final
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(solver, ({"k": RATES},)).final, expected)


def test_auto_takes_the_gpu_and_a_warm_cache_needs_no_nvrtc(solver, tmp_path):
    solver({"k": RATES})
    code = (
        f"import isoflow, sys; print(isoflow.run({DECAY}, device=sys.argv[1]).summary['backend'])"
    )

    def run(device, **variables):
        environment = os.environ | {"ISOFLOW_DEVICE": ""} | variables
        command = [sys.executable, "-c", code, device]
        process = subprocess.run(command, env=environment, capture_output=True, text=True)
        return process.stdout.strip(), process.stderr

    assert run("auto") == ("Cuda", "")
    hidden = {"LD_AUDIT": str(BUILD / "tests/libhide_nvrtc.so")}
    assert run("gpu", **hidden) == ("Cuda", "")
    assert "pip install 'isoflow[cuda" in run("gpu", ISOFLOW_CACHE=str(tmp_path), **hidden)[1]
    backend, warning = run("auto", **hidden)
    assert backend != "Cuda"
    assert "NVRTC" in warning
