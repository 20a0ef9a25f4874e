// Reads `data`: the observed columns, and their distributions.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "frontend/formula/special_functions.hpp"
#include "frontend/system/row_reader.hpp"

namespace isoflow::host {
namespace {

using Terms = std::vector<Term>;

Term log_of(const Term& x) { return x.through(Op::log); }
Term squared(const Term& x) { return x * x; }
// count·logarithm, which is 0 where the count is.
Term weighted(const Term& count, const Term& logarithm) {
  return select(count == 0, count.number(0), count * logarithm);
}
Term only_if(const Term& is_possible, const Term& density) {
  return select(is_possible, density, density.number(detail::not_a_number));
}

// A mean that decays to zero may undershoot it by the tolerance.
constexpr double undershoot = 1e-6;

Term normal(const Term& y, const Terms& a) {
  return squared((y - a[0]) / a[1]) * -0.5 - log_of(a[1]) - std::log(2 * math::pi) / 2;
}

Term student(const Term& y, const Terms& a) {
  const Term half = a[0] * 0.5, z = (y - a[1]) / a[2];
  return log_gamma(half + 0.5) - log_gamma(half) - log_of(a[0] * math::pi) * 0.5 - log_of(a[2]) -
         (half + 0.5) * (squared(z) / a[0]).through(Op::log1p);
}

Term poisson(const Term& k, const Terms& a) {
  return only_if(a[0] >= -undershoot, weighted(k, log_of(a[0])) - a[0] - log_gamma(k + 1));
}

Term negative_binomial(const Term& k, const Terms& a) {
  const Term &mean = a[0], &size = a[1];
  return only_if(mean >= -undershoot && size > 0, log_gamma(k + size) - log_gamma(size) -
                                                      log_gamma(k + 1) -
                                                      size * (mean / size).through(Op::log1p) +
                                                      weighted(k, log_of(mean / (size + mean))));
}

Term binomial(const Term& k, const Terms& a) {
  const Term &n = a[0], &p = a[1];
  return only_if(p >= -undershoot && p <= 1 + undershoot && k <= n,
                 log_gamma(n + 1) - log_gamma(k + 1) - log_gamma(n - k + 1) +
                     weighted(k, log_of(p)) + weighted(n - k, (-p).through(Op::log1p)));
}

enum class Support { any, positive, counts };

struct Family {
  const char* name;
  Names arguments;
  Support support;
  Term (*density)(const Term& observed, const Terms& arguments);
  Term (*centre)(const Terms& arguments);  // or null
};

const std::vector<Family>& families() {
  const auto first = [](const Terms& a) { return a[0]; };
  static const std::vector<Family> all = {
      {"normal", {"mean", "sd"}, Support::any, normal, first},
      {"lognormal",
       {"mean of the logarithm", "sd of the logarithm"},
       Support::positive,
       [](const Term& y, const Terms& a) { return normal(log_of(y), a) - log_of(y); },
       [](const Terms& a) { return a[0].through(Op::exp); }},
      {"laplace",
       {"centre", "scale"},
       Support::any,
       [](const Term& y, const Terms& a) { return -abs(y - a[0]) / a[1] - log_of(a[1] * 2); },
       first},
      {"student_t",
       {"degrees", "centre", "scale"},
       Support::any,
       student,
       [](const Terms& a) { return a[1]; }},
      {"poisson", {"mean"}, Support::counts, poisson, first},
      {"negative_binomial", {"mean", "size"}, Support::counts, negative_binomial, first},
      {"binomial",
       {"trials", "probability"},
       Support::counts,
       binomial,
       [](const Terms& a) { return a[0] * a[1]; }},
      {"log_density",
       {"formula"},
       Support::any,
       [](const Term& /*y*/, const Terms& a) { return a[0]; },
       nullptr}};
  return all;
}

const Family& family_of(const Setting& entry) {
  Names names;
  for (const Family& family : families()) names.emplace_back(family.name);
  entry.allow_only(names);
  if (entry.entries().size() != 1)
    entry.reject(fmt::format("must have exactly one of {}", fmt::join(names, ", ")));
  return families()[index_of(names, entry.entries()[0].first)];
}

bool is_of_the_row(const Graph& graph, NodeId formula) {
  return !graph.depends_on({formula}, InputKind::state) &&
         !graph.depends_on({formula}, InputKind::parameter) &&
         !graph.depends_on({formula}, InputKind::time);
}

// No member could explain a row that is refused here.
void check_rows(const RowReader& source, const Setting& entry, const Family& family,
                const Term& observed, const Terms& arguments) {
  const std::vector<double> values = source.values_of(observed.id);
  const auto refuse_if = [&](const std::string& problem, auto is_wrong) {
    for (std::size_t row = 0; row < values.size(); ++row) {
      if (!std::isnan(values[row]) && is_wrong(row))
        entry.fail(fmt::format("{}: {} {}", source.rows->place(row), values[row], problem));
    }
  };
  if (family.support == Support::positive)
    refuse_if("must be positive, to be lognormal",
              [&](std::size_t row) { return values[row] <= 0; });
  if (family.support == Support::counts) {
    refuse_if("is negative, and must be a count", [&](std::size_t row) { return values[row] < 0; });
    refuse_if("is not whole, and must be a count",
              [&](std::size_t row) { return values[row] != std::floor(values[row]); });
  }
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& role = family.arguments[i];
    if (!is_of_the_row(*observed.graph, arguments[i].id)) continue;
    const std::vector<double> own = source.values_of(arguments[i].id);
    if (role == "trials")
      refuse_if("is more than its trials", [&](std::size_t row) { return values[row] > own[row]; });
    if (role.substr(0, 2) == "sd" || role == "scale" || role == "degrees" || role == "size")
      refuse_if(fmt::format("needs a positive {}", role),
                [&](std::size_t row) { return !(own[row] > 0); });
  }
}

}  // namespace

void read_data(FormulaReader& reader) {
  if (!reader.surroundings.data) return;
  const Setting& data = *reader.surroundings.data;
  data.allow_only({"file", "columns", "time", "origin", "by", "where", "observed"});
  const Setting observed = data.require("observed", R"(as in {"y": {"normal": ["x", 0.1]}})");
  Names names;
  for (const auto& entry : observed.entries()) names.push_back(entry.first);
  if (names.empty()) observed.reject("must name at least one column");
  RowReader source(reader, data, "time", {"observed"}, names);
  Graph& graph = reader.graph;
  Nodes densities;
  for (const auto& [name, entry] : observed.entries()) {
    const Family& family = family_of(entry);
    const Setting given = entry.require(family.name);
    const std::vector<Setting> items = given.is_list() ? given.items() : std::vector{given};
    if (items.size() != family.arguments.size())
      given.reject(fmt::format("must be [{}]", fmt::join(family.arguments, ", ")));
    const int column = source.column_of(name);
    const Term value{&graph, graph.input(InputKind::column, column)};
    Scope scope = source.scope;
    if (!scope.find("observed")) scope.define("observed", value.id);
    Terms arguments;
    for (const Setting& item : items) arguments.push_back({&graph, reader.parse(item, scope)});
    const Term density = family.density(value, arguments);
    source.require_cells(density.id, column);
    check_rows(source, entry, family, value, arguments);
    // NOLINTNEXTLINE(misc-redundant-expression): NaN is no observation
    densities.push_back(select(value == value, density, value.number(0)).id);
    reader.model.observed.push_back(
        {name, column, family.centre != nullptr ? family.centre(arguments).id : no_node});
  }
  reader.system.log_density = graph.total(densities);
  reader.system.data = source.store_cells({&reader.system.log_density}, InputKind::datum);
  reader.model.data = source.rows;
}

}  // namespace isoflow::host
