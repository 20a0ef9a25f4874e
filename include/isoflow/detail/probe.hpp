// A system's functions at single points on the host, with its type erased. The planner examines
// built-in, C++ and typed-in systems alike through this.
#pragma once

#include <functional>
#include <isoflow/description.hpp>
#include <isoflow/kernels/member/model.hpp>
#include <isoflow/kernels/steppers/control.hpp>
#include <isoflow/method.hpp>
#include <memory>

namespace isoflow::detail {

struct Point {
  double t = 0;
  std::vector<double> x;
  std::vector<double> p;
};

struct ValueAndRate {
  double value;
  double rate;  // ∂/∂t
};

struct Probe {
  Description description;  // with every name filled in
  bool separable = false;
  std::string not_second_order = "this system is not of that form";  // why; empty if it is
  bool has_step_density = false;
  unsigned certain = 0;         // bit i: every member conserves invariant i, by construction
  bool is_constrained = false;  // so only points on the constraints could test its invariants
  bool keeps_time_wide = false;
  std::function<std::vector<double>(const Point&)> rhs;
  std::function<ValueAndRate(int which, const Point&)> invariant;
  std::function<std::vector<double>(int which, const Point&)> gradient;
  std::function<ValueAndRate(int which, const Point&, double initial)> target;
  std::function<std::vector<double>(int which, const Point&)> map;
  std::function<std::vector<double>(int which, const Point&)> map_jacobian;  // row by row
  std::function<std::vector<double>(int which, const Point& before,
                                    const std::vector<double>& image)>
      inverse;

  int variables() const { return static_cast<int>(description.variables.size()); }
  int invariants() const { return static_cast<int>(description.invariants.size()); }
  const std::string& name(int which) const { return description.invariants[which].name; }
};

struct StepperInfo {
  const char* name;
  const char* summary;
  const char* header;
  int order;
  StepKind kind;
  bool symplectic;
  bool splits;
  bool second_order;
  bool needs_jacobian;
  bool needs_series;
  double (*slack)(double digits);
  NoiseKind noise;
  bool stratonovich;
  bool needs_areas;
  int past_terms;
};

template <class Stepper>
constexpr StepperInfo stepper_info() {
  return {Stepper::name,           Stepper::summary,      Stepper::header,    Stepper::order,
          Stepper::Control::kind,  Stepper::symplectic,   Stepper::splits,    Stepper::second_order,
          Stepper::needs_jacobian, Stepper::needs_series, &Stepper::slack,    Stepper::noise,
          Stepper::stratonovich,   Stepper::needs_areas,  Stepper::past_terms};
}

// Names whatever the system left unnamed; throws if it named too much.
void complete_description(Description& description, int variables, int parameters, int invariants);

// Finds on the host, where it can be said in words, what would be a trap in a kernel.
struct CheckedLoops : SerialLoops {
  ISOFLOW_FUNCTION static void overflow() {
#ifndef __CUDA_ARCH__
    throw InputError("the system holds more vectors at once than its work_vectors declares");
#endif
  }
};

// use(model, t, x), with the point's numbers as scalars of type T, and time as the varying one.
template <class T, class System, class Use>
auto at_point(const System& system, const Point& point, Use use) {
  const std::vector<T> x(point.x.begin(), point.x.end());
  const std::vector<T> p(point.p.begin(), point.p.end());
  const std::size_t scalars = is_large<System> ? arena_scalars(system, 0, 0, true) : 1;
  const std::unique_ptr<T[]> arena(new T[scalars]);
  auto model = serial_model<T, NoStepping, CheckedLoops>(
      system, reinterpret_cast<char*>(arena.get()), scalars * sizeof(T));
  model.p = p.data();
  T t(point.t);
  if constexpr (!std::is_same_v<T, double>) t.slope = 1;
  return use(model, t, x.data());
}

template <class System>
Probe make_probe(const System& system) {
  using Vector = std::vector<double>;
  using D = autodiff::Dual<double>;
  Probe probe;
  if constexpr (provides<Describe, System>) probe.description = system.describe();
  complete_description(probe.description, system.variables, parameter_count(system),
                       invariant_count<System>);
  probe.certain = has_certain_invariants<System> ? ~0U : 0;
  probe.separable = is_separable<System>;
  if constexpr (is_second_order<System> != 0) probe.not_second_order.clear();
  probe.has_step_density = has_step_density<System>;

  // A vector that fill(model, t, x, vector) writes.
  const auto filled = [system](const Point& point, auto fill) {
    Vector result(point.x.size());
    at_point<double>(system, point, [&](auto& model, double t, const double* x) {
      fill(model, t, x, result.data());
    });
    return result;
  };
  probe.rhs = [=](const Point& point) {
    return filled(point,
                  [](auto& model, double t, const double* x, double* dx) { model.rhs(t, x, dx); });
  };
  if constexpr (invariant_count<System> != 0) {
    probe.gradient = [=](int which, const Point& point) {
      return filled(point, [&](auto& model, double t, const double* x, double* g) {
        model.gradient(which, t, x, g);
      });
    };
    probe.invariant = [system](int which, const Point& point) {
      const D h = at_point<D>(system, point, [&](auto& model, const D& t, const D* x) {
        return model.invariant(which, t, x);
      });
      return ValueAndRate{h.value, h.slope};
    };
    probe.target = [system](int which, const Point& point, double initial) {
      const D h = at_point<D>(system, point, [&](auto& model, const D& t, const D* /*x*/) {
        return model.target(which, t, D(initial));
      });
      return ValueAndRate{h.value, h.slope};
    };
  }
  if constexpr (has_map<System>) {
    probe.map = [=](int which, const Point& point) {
      return filled(point, [&](auto& model, double t, const double* x, double* y) {
        model.system->map(which, t, x, model.p, y);
      });
    };
    probe.map_jacobian = [system](int which, const Point& point) {
      const std::size_t n = point.x.size();
      const std::vector<D> p(point.p.begin(), point.p.end());
      std::vector<D> image(n);
      Vector jacobian(n * n);
      for (std::size_t along = 0; along < n; ++along) {
        std::vector<D> x(point.x.begin(), point.x.end());
        x[along].slope = 1;
        system.map(which, D(point.t), x.data(), p.data(), image.data());
        for (std::size_t i = 0; i < n; ++i) jacobian[i * n + along] = image[i].slope;
      }
      return jacobian;
    };
    probe.inverse = [=](int which, const Point& before, const Vector& image) {
      return filled(before, [&](auto& model, double t, const double* x, double* after) {
        model.system->inverse(which, t, image.data(), x, model.p, after);
      });
    };
  }
  return probe;
}

}  // namespace isoflow::detail
