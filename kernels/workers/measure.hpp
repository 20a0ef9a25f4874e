// Quantities that only the system can compute from sampled states: invariants' errors, observables
// and exact solutions. Always in double, and apart from the step loop, where lanes would be idle.
#pragma once

#include <isoflow/kernels/abi/module.hpp>
#include <isoflow/kernels/member/model.hpp>

namespace isoflow::detail {

template <class System>
inline constexpr bool is_measurable =
    invariant_count<System> + observable_count<System> != 0 || has_exact<System>;

// `count` neighbouring members' values, as one scalar.
template <class T, class Stored>
ISOFLOW_FUNCTION T load_members(const Stored* source, [[maybe_unused]] int count) {
  if constexpr (ScalarTraits<T>::width == 1) {
    return *source;
  } else {
    if (count == T::width) return T::load(source);
    T value(not_a_number);
    for (int at = 0; at < count; ++at) set_lane(value, at, source[at]);
    return value;
  }
}

template <class T>
ISOFLOW_FUNCTION void store_members(const T& value, [[maybe_unused]] int count, double* target) {
  if constexpr (ScalarTraits<T>::width == 1) {
    *target = value;
  } else {
    if (count == T::width) return value.store(target);
    for (int at = 0; at < count; ++at) target[at] = lane(value, at);
  }
}

struct Measurer {
  static constexpr int members = 1;
  template <class M>
  static constexpr int vectors = 2;
  MeasureJob job;
  int64_t workers;
  bool interleaved;  // neighbouring GPU threads take neighbouring members; a core takes a stretch
  int64_t first_turn = 0;  // of those that this launch takes
  int64_t end_turn = ~uint64_t{0} >> 1U;

  ISOFLOW_FUNCTION int64_t rows() const {
    return job.task == MeasureJob::Task::anchors ? 1 : job.rows;
  }

  template <class M>
  ISOFLOW_FLATTEN ISOFLOW_FUNCTION void operator()(const M& model, int64_t worker) const {
    constexpr int width = ScalarTraits<typename M::Scalar>::width;
    const int64_t packs = (job.members + width - 1) / width;
    const int64_t tasks = packs * rows();
    const int64_t share = (tasks + workers - 1) / workers;
    for (int64_t turn = first_turn; turn < min(share, end_turn); ++turn) {
#ifndef __CUDA_ARCH__
      if (is_requested(job.cancellation)) return;
#endif
      const int64_t task = interleaved ? turn * workers + worker : worker * share + turn;
      if (task >= tasks) return;
      const int64_t first = task % packs * width;
      measure(model, first, static_cast<int>(min<int64_t>(job.members - first, width)),
              task / packs);
    }
  }

 private:
  template <class M>
  ISOFLOW_FUNCTION void measure(M model, int64_t first, int count, int64_t row) const {
    using T = typename M::Scalar;
    using System = typename M::System;
    constexpr int derived = M::invariants + observable_count<System>;
    const auto load = [&](const auto& table, int64_t column) {
      return load_members<T>(&table(first, column), count);
    };
    const auto store = [&](const T& value, const Table<double>& table, int64_t column) {
      model.once([&] { store_members(value, count, &table(first, column)); });
    };
    auto p = model.parameter_vector();
    auto x = model.vector();
    model.p = p;
    model.for_each_given_parameter([&](int i) { p[i] = load(job.parameters, i); });
    const bool sampled = job.task == MeasureJob::Task::quantities;
    model.for_each([&](int i) {
      x[i] = sampled ? load(job.states, row * model.size() + i) : load(job.initial, i);
    });
    const T start = job.spans.data == nullptr ? T(job.start) : load(job.spans, Clock::start);
    T t = start;
    if (job.task != MeasureJob::Task::anchors) {
      t = T(job.times[row]);
      if (job.fractions)
        t = job.times[row] < 1 ? fma(t, load(job.spans, Clock::end) - start, start)
                               : load(job.spans, Clock::end);
      if (row + 1 == job.rows && job.spans.data != nullptr) t = load(job.spans, Clock::end);
      if (row + 1 == job.rows && job.final_times != nullptr)
        t = load_members<T>(job.final_times + first, count);
    }

    if constexpr (mode_count<System> != 0) {
      model.once([&] {
        T* modes = p + model.first_mode();
        if constexpr (M::lags) {
          model.system->modes_at_outputs(t, static_cast<const T*>(x), model.p, modes);
        } else {
          model.system->mode_values(t, static_cast<const T*>(x), model.p, modes);
        }
      });
    }

    if constexpr (has_exact<System>) {
      if (job.task == MeasureJob::Task::exact) {
        auto solution = model.vector();
        model.system->exact(t - start, static_cast<const T*>(x), model.p,
                            static_cast<T*>(solution));
        return model.for_each(
            [&](int i) { store(solution[i], job.states, row * model.size() + i); });
      }
    }
    // A formula need not involve the state, but a member that did not get here has no value.
    const T missing = sampled ? model.sum([&](int i) { return nan_unless_finite(x[i]); }) : T(0);
    if constexpr (M::invariants > 0) {
      FixedShape<M::invariants>{}.for_each([&](int j) {
        const T value = model.invariant(j, t, x);
        if (!sampled) return store(value, job.anchors, j);
        const T origin =
            M::acts ? load(job.origins, row * M::invariants + j) : load(job.anchors, j);
        store(abs(value - model.target(j, t, origin)) + missing, job.derived, row * derived + j);
      });
    }
    if constexpr (observable_count<System> != 0) {
      if (!sampled) return;
      Array<T, observable_count<System>> values;
      model.call([&](auto... /*team*/) {
        model.system->observe(t, static_cast<const T*>(x), model.p, values.data);
      });
      for (int j = 0; j < observable_count<System>; ++j)
        store(values[j] + missing, job.derived, row * derived + M::invariants + j);
    }
  }
};

}  // namespace isoflow::detail
