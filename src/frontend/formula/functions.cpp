#include "frontend/formula/functions.hpp"

#include "frontend/formula/special_functions.hpp"

namespace isoflow::host {
namespace {

FormulaFunction operation(Op op, std::size_t arguments = 1) {
  return {arguments, arguments, [op](Graph& g, const Nodes& args) {
            return g.make(op, args[0], args.size() > 1 ? args[1] : no_node);
          }};
}

FormulaFunction reciprocal(Op op) {
  return {1, 1, [op](Graph& g, const Nodes& args) { return g.power(g.make(op, args[0]), -1); }};
}

FormulaFunction special(const std::function<Term(const Term&)>& function) {
  return {1, 1, [function](Graph& g, const Nodes& args) { return function({&g, args[0]}).id; }};
}

FormulaFunction extreme(bool least) {
  return {2, SIZE_MAX, [least](Graph& g, const Nodes& args) {
            NodeId best = args[0];
            for (std::size_t i = 1; i < args.size(); ++i) {
              const NodeId wins =
                  least ? g.make(Op::less, args[i], best) : g.make(Op::less, best, args[i]);
              best = g.make(Op::select, wins, args[i], best);
            }
            return best;
          }};
}

NodeId choice(Graph& g, const Nodes& args) {
  return g.make(Op::select, as_condition(g, args[0]), args[1], args[2]);
}

NodeId hypotenuse(Graph& g, const Nodes& args) {
  NodeId sum = g.power(args[0], 2);
  for (std::size_t i = 1; i < args.size(); ++i) sum = g.make(Op::add, sum, g.power(args[i], 2));
  return g.make(Op::sqrt, sum);
}

// At zero it is its second argument, or one half.
NodeId heaviside(Graph& g, const Nodes& args) {
  const NodeId side = g.make(Op::sign, args[0]);
  const NodeId step = g.scaled(0.5, g.make(Op::add, side, g.constant(1)));
  return args.size() == 1
             ? step
             : g.make(Op::select, g.make(Op::equal, side, g.constant(0)), args[1], step);
}

NodeId ceiling(Graph& g, const Nodes& args) {
  return g.scaled(-1, g.make(Op::floor, g.scaled(-1, args[0])));
}

// Halves go to the even neighbour, as in NumPy.
NodeId rounded_to_even(Graph& g, const Nodes& args) {
  const NodeId half = g.constant(0.5);
  const NodeId up = g.make(Op::floor, g.make(Op::add, args[0], half));
  const NodeId is_tie = g.make(Op::equal, g.make(Op::subtract, up, args[0]), half);
  return g.make(Op::select, is_tie, g.scaled(2, g.make(Op::floor, g.scaled(0.5, up))), up);
}

NodeId binary_logarithm(Graph& g, const Nodes& args) {
  const NodeId natural = g.make(Op::log, args[0]);
  return g.exact_quotient(natural, g.constant(std::log(2.0)));
}

std::map<std::string, FormulaFunction, std::less<>> all_functions() {
#define ISOFLOW_ENTRY(name) {#name, operation(Op::name)},
  std::map<std::string, FormulaFunction, std::less<>> table = {
      ISOFLOW_FORMULA_FUNCTIONS(ISOFLOW_ENTRY){"pow", operation(Op::pow, 2)},
      {"atan2", operation(Op::atan2, 2)},
      {"ln", operation(Op::log)},
      {"sgn", operation(Op::sign)},
      {"sec", reciprocal(Op::cos)},
      {"csc", reciprocal(Op::sin)},
      {"cot", reciprocal(Op::tan)},
      {"sech", reciprocal(Op::cosh)},
      {"csch", reciprocal(Op::sinh)},
      {"coth", reciprocal(Op::tanh)},
      {"min", extreme(true)},
      {"max", extreme(false)},
      {"if", {3, 3, choice}},
      {"hypot", {2, SIZE_MAX, hypotenuse}},
      {"heaviside", {1, 2, heaviside}},
      {"ceil", {1, 1, ceiling}},
      {"round", {1, 1, rounded_to_even}},
      {"log2", {1, 1, binary_logarithm}},
      {"exprel", special(exprel)},
      {"sinc", special(sinc)},
      {"gamma", special(gamma_function)},
      {"gammaln", special(log_gamma)},
      {"j0", special([](const Term& x) { return bessel(0, x); })},
      {"j1", special([](const Term& x) { return bessel(1, x); })},
      {"mod",
       {2, 2, [](Graph& g, const Nodes& args) { return remainder_of(g, args[0], args[1]); }}}};
#undef ISOFLOW_ENTRY
  for (const std::string name : {"sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh"})
    table["arc" + name] = table.at("a" + name);
  return table;
}

}  // namespace

const std::map<std::string, FormulaFunction, std::less<>>& formula_functions() {
  static const auto table = all_functions();
  return table;
}

NodeId as_number(Graph& graph, NodeId condition) {
  const NodeId one = graph.constant(1);
  return graph.make(Op::select, condition, one, graph.constant(0));
}

NodeId as_condition(Graph& graph, NodeId number) {
  const Node node = graph[number];
  if (node.op == Op::select && graph.is_constant(node.args[1], 1) &&
      graph.is_constant(node.args[2], 0))
    return node.args[0];
  return graph.make(Op::not_equal, number, graph.constant(0));
}

NodeId remainder_of(Graph& graph, NodeId a, NodeId b) {
  const NodeId whole = graph.make(Op::floor, graph.exact_quotient(a, b));
  return graph.make(Op::subtract, a, graph.make(Op::multiply, b, whole));
}

}  // namespace isoflow::host
