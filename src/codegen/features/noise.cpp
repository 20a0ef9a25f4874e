// The diffusion, and how the noise moves the functions that are watched.
#include "problem/noise.hpp"

#include <fmt/format.h>

#include "codegen/struct_writer.hpp"
#include "graph/derivative.hpp"
#include "graph/term.hpp"

namespace isoflow::host {
namespace {

void write_passages(StructWriter& out) {
  Graph& g = out.graph;
  Nodes watched = out.crossings(), spreads;
  const std::size_t events = watched.size();
  watched.insert(watched.end(), out.system.peaks.begin(), out.system.peaks.end());
  const Nodes changes = tangents_of(g, watched, [&](Input input) {
    return input.kind == InputKind::state ? out.system.diffusion[input.index] : g.constant(0);
  });
  std::vector<Case> bends;
  for (const NodeId change : changes) {
    Nodes squares, bent(out.extras.noises, no_node);
    for (const auto& [noise, factor] : by_noise(g, change)) {
      squares.push_back(g.power(factor, 2));
      bent[noise] = (Term{&g, g.input(InputKind::right_side, noise)} +
                     Term{&g, g.input(InputKind::shift)} * Term{&g, factor})
                        .id;
    }
    spreads.push_back(g.total(squares));
    if (bends.size() < events) bends.push_back({no_node, bent});
  }
  out.function_if_any("spreads", spreads);
  if (events > 0)
    out.function(
        "void toward_surface(int which, Time<T> t, const T* x, T shift, const T* p, T* out)",
        bends);
}

}  // namespace

void write_noise(StructWriter& out) {
  if (out.extras.noises == 0) return;
  const Formulas& system = out.system;
  out.shared_function("void diffusion(Time<T> t, const T* x, const T* noise, const T* p, T* out)",
                      {{no_node, system.diffusion}});
  if (!system.substep.empty())
    out.shared_function(
        "void substep(Time<T> t, T h, const T* x, const T* noise, const T* p, T* out)",
        {{no_node, system.substep}});
  if (!system.driven.empty())
    out.shared_function(signature_of("driven_rates"), {{no_node, system.driven}});
  write_passages(out);
  if (out.stepper.noise != detail::NoiseKind::langevin) return;
  std::string visible, flags;
  for (int i = 0; i < out.extras.variables; ++i)
    visible += out.graph.is_constant(system.diffusion[i], 0) ? '0' : '1';
  flags = visible + std::string(out.extras.integrals, '0');
  for (int which = 0; which < out.extras.tangents(); ++which) flags += visible;
  out.text += fmt::format(
      "  ISOFLOW_FUNCTION static bool is_kicked(int i) {{ return \"{}\"[i] == '1'; }}\n", flags);
}

}  // namespace isoflow::host
