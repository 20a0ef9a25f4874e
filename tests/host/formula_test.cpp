#include <fmt/format.h>
#include <gtest/gtest.h>

#include <isoflow/method.hpp>
#include <random>

#include "codegen/emit.hpp"
#include "frontend/formula/dependencies.hpp"
#include "frontend/formula/parser.hpp"
#include "graph/derivative.hpp"
#include "graph/differences.hpp"
#include "graph/series.hpp"
#include "graph/tape.hpp"

namespace isoflow::host {
namespace {

// A formula in x and y, as kernels would compute it.
struct Compiled {
  Graph graph{Graph::Mode::fast};
  NodeId root;

  explicit Compiled(const std::string& text) {
    Scope scope;
    scope.define("x", graph.input(InputKind::state, 0));
    scope.define("y", graph.input(InputKind::state, 1));
    root = parse_formula(text, scope, graph);
  }
  double at(NodeId node, double x, double y) {
    return evaluate(make_tape(graph, graph.lowered({node})), {{InputKind::state, {x, y}}})[0];
  }
  double value(double x, double y = 0) { return at(root, x, y); }
  double slope(int along, double x, double y = 0) {
    return at(derivatives(graph, root, 2).by_state[along], x, y);
  }
  std::string code() {
    return emit_code(graph, {root}, [](Input input) { return fmt::format("x[{}]", input.index); })
        .statements;
  }
};

std::string complaint(const std::string& text) {
  try {
    return Compiled(text).code();
  } catch (const InputError& error) {
    return error.what();
  }
}

#define EXPECT_COMPLAINT(text, part) \
  EXPECT_PRED_FORMAT2(testing::IsSubstring, part, complaint(text))

TEST(Formula, FollowsTheUsualPrecedence) {
  const std::map<std::string, double> cases = {
      {"-3^2", -9},          {"2^3^2", 512},   {"1/2", 0.5},        {"2**-1", 0.5}, {"8/4/2", 1},
      {"2-3-4", -5},         {"2*-3", -6},     {"1.5e2+.5", 150.5}, {"1<2", 1},     {"1+1>=3", 0},
      {"1>2||2>1&&3==3", 1}, {"if(0,1,2)", 2}, {"max(1,5,3)", 5},   {"2×3−1", 5},   {"cos(π)", -1}};
  for (const auto& [text, value] : cases) EXPECT_EQ(constant_formula(text), value) << text;
  EXPECT_EQ(Compiled("-x^2").value(3), -9);
}

TEST(Formula, KnowsTheWordsOfNumPyAndOfPapers) {
  const std::map<std::string, double> cases = {{"mod(-1,3)", 2},
                                               {"7%4*2", 6},
                                               {"hypot(3,4)", 5},
                                               {"heaviside(0)", 0.5},
                                               {"heaviside(0,1)+heaviside(-2)", 1},
                                               {"ceil(1.2)", 2},
                                               {"round(2.5)+round(-1.5)+round(0.7)", 1},
                                               {"log2(8)", 3},
                                               {"ln(1)", 0},
                                               {"sec(0)", 1},
                                               {"arctan(0)", 0},
                                               {"sgn(-3)", -1},
                                               {"1<2 and not 2<1", 1},
                                               {"0 or 0", 0},
                                               {"not not 3", 1}};
  for (const auto& [text, value] : cases) EXPECT_EQ(constant_formula(text), value) << text;
  EXPECT_EQ(Compiled("mod(x, 49) + floor(x/49)").value(49), 1);

  Graph graph;
  Scope scope;
  for (const char* name : {"not", "and", "mod"}) scope.define(name, graph.constant(2));
  EXPECT_EQ(graph[parse_formula("not*and + mod(mod, 3)", scope, graph)].value, 6);
}

TEST(Formula, DerivativesAreFiniteWhereTheTrueOnesAre) {
  EXPECT_EQ(Compiled("1/(1 + exp(x))").slope(0, 800), 0);
  EXPECT_EQ(Compiled("1/cosh(x)^2").slope(0, 800), 0);
  EXPECT_EQ(Compiled("cos(sqrt(x^2 + y^2))").slope(0, 0, 0), 0);
  EXPECT_EQ(Compiled("exp(-1/x^2)").slope(0, 0), 0);
  EXPECT_EQ(Compiled("x*abs(x)^0.3").slope(0, 0), 0);
  EXPECT_EQ(Compiled("x^y").slope(1, 0, 2), 0);
  EXPECT_EQ(Compiled("1/sqrt(x^2 + y^2)").code().find("select"), std::string::npos);
}

TEST(Formula, PointsAtItsMistakes) {
  EXPECT_COMPLAINT(
      "2*x + sine(y)",
      "column 7: unknown function \"sine\"; did you mean \"sin\"?\n    2*x + sine(y)\n          ^");
  EXPECT_COMPLAINT("π×xx", "column 3: unknown name \"xx\"; did you mean \"x\"?");
  EXPECT_COMPLAINT("2x", "column 2: expected an operator, but found \"x\"; write * for a product");
  EXPECT_COMPLAINT("(x + 1", "column 7: expected an operator or ), but found the end");
  EXPECT_COMPLAINT("atan2(x)", "takes 2 arguments, not 1");
  EXPECT_COMPLAINT("0 < x < 1", "do not chain");
  EXPECT_COMPLAINT("x²", "write ^");
  EXPECT_COMPLAINT("arctg(x)", "did you mean \"arctan\"");
  EXPECT_COMPLAINT("", "column 1");
  EXPECT_COMPLAINT("1e999", "out of the range");
  EXPECT_COMPLAINT("x; system(\"ls\")", "column 2");
}

TEST(Formula, HasLimitsWellAboveRealUse) {
  EXPECT_COMPLAINT(std::string(5000, '(') + "x", "nested more than 200");
  EXPECT_COMPLAINT(std::string(5000, '-') + "x", "nested more than 200");
  EXPECT_COMPLAINT(std::string(100'001, '1'), "the limit is 100000");
  std::string sum = "x";
  for (int i = 0; i < 20'000; ++i) sum += "+y*x";
  EXPECT_EQ(Compiled(sum).slope(0, 1, 2), 40'001);
}

TEST(Formula, ABranchNotTakenDoesNoHarm) {
  Compiled guarded("y*if(x > 0, sqrt(x), -x)");
  EXPECT_EQ(guarded.value(-4, 3), 12);
  EXPECT_EQ(guarded.slope(0, -4, 3), -3);
  EXPECT_EQ(guarded.slope(1, -4, 3), 4);
}

TEST(Formula, SimplifyingKeepsWhatIsUndefined) {
  EXPECT_TRUE(std::isnan(Compiled("sqrt(x)^2").value(-1)));
  EXPECT_TRUE(std::isnan(Compiled("x/x").value(0)));
  EXPECT_EQ(Compiled("sqrt(x^2)").value(-3), 3);
}

TEST(Formula, BecomesCheapCode) {
  const auto count = [](const std::string& text, const std::string& word) {
    const std::string code = Compiled(text).code();
    int found = 0;
    for (std::size_t at = code.find(word); at != std::string::npos; at = code.find(word, at + 1))
      ++found;
    return found;
  };
  EXPECT_EQ(count("x^3 + y^-1.5 + x^0.5", "pow"), 0);
  EXPECT_EQ(count("x/sqrt(x^2+y^2)^3 + y/(x^2+y^2)^1.5", "sqrt"), 1);
  EXPECT_EQ(count("x/(1+y) + y/(1+y)^2", " / "), 1);
  EXPECT_EQ(count("sin(x-y)*cos(x-y) + cos(x-y)", "sin_cos("), 1);
  EXPECT_EQ(count("sin(x-y)*cos(x-y) + cos(x-y)", "= cos("), 0);
}

TEST(Formula, DefinitionsAreOrderedAndCirclesNamed) {
  EXPECT_EQ(dependency_order({"a", "b", "c"}, {"b + c", "c*2", "1"}),
            (std::vector<std::size_t>{2, 1, 0}));
  try {
    dependency_order({"a", "b"}, Names{"b", "sin(a)"});
    FAIL();
  } catch (const InputError& error) {
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "a -> b -> a", error.what());
  }
}

// A random formula's text, with a closure that computes it in long double and shares no code with
// it.
struct Random {
  using Long = long double;
  std::string text;
  std::function<Long(Long, Long)> value;

  static Random make(std::mt19937_64& random, int depth) {
    const auto pick = [&](int count) { return static_cast<int>(random() % count); };
    if (depth == 0) {
      const double number = (pick(17) - 8) / 2.0;
      const int kind = pick(3);
      return {kind == 0   ? "x"
              : kind == 1 ? "y"
                          : fmt::format("({})", number),
              [=](Long x, Long y) { return kind == 0   ? x
                                           : kind == 1 ? y
                                                       : number; }};
    }
    using Form = std::pair<const char*, Long (*)(Long, Long, Long)>;
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define FORM(text, expression)                                                                 \
  Form(text,                                                                                   \
       []([[maybe_unused]] Long a, [[maybe_unused]] Long b, [[maybe_unused]] Long c) -> Long { \
         return expression;                                                                    \
       })
    static const std::vector<Form> forms = {FORM("({0}+{1})", a + b),
                                            FORM("({0}-{1})", a - b),
                                            FORM("({0}*{1})", a * b),
                                            FORM("({0}/{1})", a / b),
                                            FORM("(-{0})", -a),
                                            FORM("(2*{0}-2*{1})", 2 * a - 2 * b),
                                            FORM("({0}*{0}*{1})", a * a * b),
                                            FORM("({0}^3)", a * a * a),
                                            FORM("({0}^-2)", 1 / (a * a)),
                                            FORM("({0}^1.5)", powl(a, 1.5)),
                                            FORM("({0}^-0.5)", 1 / sqrtl(a)),
                                            FORM("pow(abs({0}),{1})", powl(fabsl(a), b)),
                                            FORM("sqrt({0})", sqrtl(a)),
                                            FORM("cbrt({0})", cbrtl(a)),
                                            FORM("sin({0})", sinl(a)),
                                            FORM("cos({0})", cosl(a)),
                                            FORM("tan({0})", tanl(a)),
                                            FORM("asin({0}/5)", asinl(a / 5)),
                                            FORM("acos({0}/5)", acosl(a / 5)),
                                            FORM("atan({0})", atanl(a)),
                                            FORM("atan2({0},{1})", atan2l(a, b)),
                                            FORM("sinh({0})", sinhl(a)),
                                            FORM("cosh({0})", coshl(a)),
                                            FORM("tanh({0})", tanhl(a)),
                                            FORM("asinh({0})", asinhl(a)),
                                            FORM("acosh({0})", acoshl(a)),
                                            FORM("atanh({0}/5)", atanhl(a / 5)),
                                            FORM("exp({0})", expl(a)),
                                            FORM("expm1({0})", expm1l(a)),
                                            FORM("log({0})", logl(a)),
                                            FORM("log1p({0})", log1pl(a)),
                                            FORM("log10({0})", log10l(a)),
                                            FORM("erf({0})", erfl(a)),
                                            FORM("sign({0})", a / fabsl(a)),
                                            FORM("min({0},{1})", fminl(a, b)),
                                            FORM("max({0},{1})", fmaxl(a, b)),
                                            FORM("if({0}<{1},{2},{0})", a < b ? c : a),
                                            FORM("({0}>={1})", a >= b)};
#undef FORM
    const Form form = forms[pick(static_cast<int>(forms.size()))];
    const Random a = make(random, depth - 1), b = make(random, pick(depth)),
                 c = make(random, pick(depth));
    return {fmt::format(fmt::runtime(form.first), a.text, b.text, c.text), [=](Long x, Long y) {
              const Long parts[] = {a.value(x, y), b.value(x, y), c.value(x, y)};
              // Singular and ill-conditioned points say nothing about the code.
              const auto tame = [](Long v) { return fabsl(v) > 1e-3 && fabsl(v) < 1e3; };
              return tame(parts[0]) && tame(parts[1]) && tame(parts[2]) &&
                             fabsl(parts[0] - parts[1]) > 1e-3
                         ? form.second(parts[0], parts[1], parts[2])
                         : NAN;
            }};
  }
};

TEST(Formula, RandomOnesAgreeWithAnIndependentEvaluatorAndWithDifferences) {
  std::mt19937_64 random(2);
  std::uniform_real_distribution coordinate(-2.0, 2.0);
  int checked = 0;
  for (int trial = 0; trial < 30'000; ++trial) {
    const Random formula = Random::make(random, 1 + trial % 4);
    const double x = coordinate(random);
    const double y = coordinate(random);
    const auto expected = static_cast<double>(formula.value(x, y));
    constexpr long double h = 1e-8L;
    const double differences[] = {
        static_cast<double>((formula.value(x + h, y) - formula.value(x - h, y)) / (2 * h)),
        static_cast<double>((formula.value(x, y + h) - formula.value(x, y - h)) / (2 * h))};
    if (!std::isfinite(expected + differences[0] + differences[1]) || std::abs(expected) > 1e6)
      continue;
    Compiled compiled(formula.text);
    ASSERT_NEAR(compiled.value(x, y), expected, 1e-9 * (1 + std::abs(expected))) << formula.text;
    for (int along = 0; along < 2; ++along) {
      ASSERT_NEAR(compiled.slope(along, x, y), differences[along],
                  1e-6 * (1 + std::abs(expected) + std::abs(differences[along])))
          << formula.text << " at " << x << ", " << y;
    }
    ++checked;
  }
  EXPECT_GT(checked, 5000);
}

TEST(Formula, OneDifferenceServesForItsReverse) {
  Compiled formula("sin((x - y)*exp(x)) + cos(3*(y - x)*exp(x)) + atan2(y - x, -1)");
  const NodeId shared = share_differences(formula.graph, {formula.root})[0];
  EXPECT_DOUBLE_EQ(formula.at(shared, 0.3, 1.1), formula.value(0.3, 1.1));
  EXPECT_DOUBLE_EQ(formula.at(shared, 0.3, 0.3), 1 + std::acos(-1.0));
  const auto products_of_two_values = [&](NodeId root) {
    const Nodes used = formula.graph.reachable({root});
    return std::count_if(used.begin(), used.end(), [&](NodeId id) {
      const Node& node = formula.graph[id];
      return node.op == Op::multiply && !formula.graph.is_constant(node.args[0]);
    });
  };
  EXPECT_EQ(products_of_two_values(formula.root), 2);
  EXPECT_EQ(products_of_two_values(shared), 1);
}

TEST(Series, ProductsWithOneOperandInCommonAreOneConvolution) {
  const auto convolutions = [](const std::string& second) {
    Graph graph(Graph::Mode::fast);
    Scope scope;
    for (const int i : {0, 1, 2})
      scope.define(std::string(1, "xyz"[i]), graph.input(InputKind::state, i));
    Nodes rates;
    for (const std::string& rate : Names{"(x + 1)*y - 3*x*z", second, "x"})
      rates.push_back(parse_formula(rate, scope, graph));
    const std::vector<Series> all = plan_series(graph, rates, false).series;
    return std::count_if(all.begin(), all.end(), [](const Series& s) { return s.convolves(); });
  };
  EXPECT_EQ(convolutions("z"), 1);
  EXPECT_EQ(convolutions("x*z"), 2);  // which is needed by itself
}

}  // namespace
}  // namespace isoflow::host
