// A GPU's memory for _gpu_arrays.py, which keeps the shapes and strides. DLPack is nanobind's.
#include "python/supervisor.hpp"

namespace isoflow::python {
namespace {

const host::GpuServices& gpu_services() {
  const nb::gil_scoped_release released;
  return *host::backend_of(SharedDevices::context_for(/*on_gpu=*/true).device).gpu();
}

void* pointer_to(std::uintptr_t address) {
  return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
}

// Keeps memory alive: ours, or another library's.
struct GpuMemory {
  std::shared_ptr<const void> owner;
  std::uintptr_t address;
};

GpuMemory allocate_on_gpu(std::size_t bytes) {
  const std::shared_ptr<void> memory = gpu_services().allocate(bytes);
  return {memory, reinterpret_cast<std::uintptr_t>(memory.get())};
}

// The memory, the shape, the strides in elements, and the type as DLPack's code and bits.
nb::tuple import_dlpack(const nb::ndarray<nb::ro, nb::device::cuda>& array) {
  const GpuMemory memory{std::make_shared<std::decay_t<decltype(array)>>(array),
                         reinterpret_cast<std::uintptr_t>(array.data())};
  std::vector<std::int64_t> shape, strides;
  for (std::size_t axis = 0; axis < array.ndim(); ++axis) {
    shape.push_back(static_cast<std::int64_t>(array.shape(axis)));
    strides.push_back(array.stride(axis));
  }
  return nb::make_tuple(memory, shape, strides, array.dtype().code, array.dtype().bits);
}

nb::object export_dlpack(nb::handle owner, std::uintptr_t address,
                         const std::vector<std::size_t>& shape,
                         const std::vector<std::int64_t>& strides, std::uint8_t code,
                         std::uint8_t bits) {
  return nb::cast(nb::ndarray<>(pointer_to(address), shape.size(), shape.data(), owner,
                                strides.data(), {code, bits, 1}, nb::device::cuda::value,
                                gpu_services().ordinal()));
}

void download(std::uintptr_t address,
              const nb::ndarray<std::uint8_t, nb::c_contig, nb::device::cpu>& bytes) {
  const host::GpuServices& gpu = gpu_services();
  const nb::gil_scoped_release released;
  gpu.download(pointer_to(address), bytes.size(), bytes.data());
}

}  // namespace

void add_gpu_memory(nb::module_& module) {
  nb::class_<GpuMemory>(module, "GpuMemory").def_ro("address", &GpuMemory::address);
  module.def("gpu_ordinal", [] { return gpu_services().ordinal(); });
  module.def("gpu_stream", [] { return gpu_services().stream(); });
  module.def("allocate_on_gpu", &allocate_on_gpu);
  module.def("import_dlpack", &import_dlpack, nb::arg().noconvert());
  module.def("export_dlpack", &export_dlpack);
  module.def("download", &download, nb::arg(), nb::arg().noconvert());
}

}  // namespace isoflow::python
