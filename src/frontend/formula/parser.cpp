#include "frontend/formula/parser.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <isoflow/method.hpp>
#include <utility>

#include "frontend/formula/functions.hpp"
#include "frontend/formula/tokens.hpp"

namespace isoflow::host {
namespace {

// Recursive descent, from the loosest operator to the tightest. Every rule gives a number.
class Parser {
 public:
  Parser(std::string_view text, const Scope& scope, Graph& graph)
      : text_(text), tokens_(tokens_of(text)), scope_(scope), graph_(graph) {}

  NodeId whole(const std::string& letter, int index, int range, std::size_t repeats) {
    indices_.assign(letter.empty() ? 0 : 1, {letter, index, range});
    position_ = 0;
    repeats_ = static_cast<double>(repeats);
    check_size(tokens_.front(), repeats_ * static_cast<double>(tokens_.size()));
    const NodeId result = disjunction();
    if (next().kind != Token::Kind::end) fail_after_operand("an operator");
    return result;
  }

 private:
  struct Index {
    std::string_view name;
    int value;
    int range;
  };

  const Token& next() const { return tokens_[position_]; }

  bool take(std::string_view symbol) {
    const bool found = next().kind == Token::Kind::symbol && next().text == symbol;
    position_ += found ? 1 : 0;
    return found;
  }

  bool take_word(std::string_view word) {
    const bool found = next().kind == Token::Kind::name && next().text == word;
    position_ += found ? 1 : 0;
    return found;
  }

  [[noreturn]] void fail(const Token& token, const std::string& problem) const {
    const auto boundary = [&](std::size_t at) {
      while (at > 0 && at < text_.size() && text_width(text_.substr(at, 1)) == 0) --at;
      return std::min(at, text_.size());
    };
    constexpr std::size_t context = 40;
    const std::size_t from = boundary(token.offset - std::min(token.offset, context));
    std::string excerpt(text_.substr(from, boundary(token.offset + context) - from));
    std::replace_if(
        excerpt.begin(), excerpt.end(), [](char c) { return static_cast<unsigned char>(c) < ' '; },
        ' ');
    throw InputError(fmt::format(
        "column {}: {}\n    {}\n    {}^", text_width(text_.substr(0, token.offset)) + 1, problem,
        excerpt, std::string(text_width(text_.substr(from, token.offset - from)), ' ')));
  }

  [[noreturn]] void fail_after_operand(const char* expected) const {
    const Token& token = next();
    const char* hint = "";
    if (token.kind == Token::Kind::name || token.kind == Token::Kind::number || token.text == "(")
      hint = "; write * for a product";
    if (token.text == "²" || token.text == "³") hint = "; write ^ for a power";
    if (token.text == ".") hint = "; write *, / and ^ without a dot";
    if (token.text == "[" || token.text == "{")
      hint = "; square brackets follow an array's name, and all others are round";
    if (token.text == "=")
      hint = "; write == to compare, and give an equation's right-hand side alone";
    if (token.text == ",") hint = "; the decimal mark is a point, and thousands have no separator";
    fail(token,
         fmt::format("expected {}, but found {}{}", expected,
                     token.kind == Token::Kind::end ? "the end" : in_quotes(token.text), hint));
  }

  NodeId logical(Op op, NodeId left, NodeId right) {
    const NodeId first = as_condition(graph_, left);
    return as_number(graph_, graph_.make(op, first, as_condition(graph_, right)));
  }

  // These recurse; signed_power() bounds the depth.
  NodeId disjunction() {
    NodeId result = conjunction();
    while (take("||") || take_word("or")) result = logical(Op::either, result, conjunction());
    return result;
  }

  NodeId conjunction() {
    NodeId result = negation();
    while (take("&&") || take_word("and")) result = logical(Op::both, result, negation());
    return result;
  }

  // Where an operand is due, a value of the user's that is named `not` comes first.
  NodeId negation() {
    int count = 0;
    while (!scope_.find("not") && take_word("not")) ++count;
    NodeId result = comparison();
    for (int i = 0; i < count; ++i)
      result = as_number(graph_, graph_.make(Op::equal, result, graph_.constant(0)));
    return result;
  }

  NodeId comparison() {
    static const std::map<std::string_view, Op> operators = {
        {"<", Op::less},        {">", Op::less},   {"<=", Op::less_equal},
        {">=", Op::less_equal}, {"==", Op::equal}, {"!=", Op::not_equal}};
    NodeId left = sum();
    const auto found = operators.find(next().text);
    if (found == operators.end()) return left;
    ++position_;
    NodeId right = sum();
    if (operators.count(next().text) > 0)
      fail(next(), "comparisons do not chain; write a < b && b < c");
    if (found->first[0] == '>') std::swap(left, right);
    return as_number(graph_, graph_.make(found->second, left, right));
  }

  NodeId sum() {
    NodeId result = product();
    for (bool plus = false; (plus = take("+")) || take("-");)
      result = graph_.make(plus ? Op::add : Op::subtract, result, product());
    return result;
  }

  NodeId product() {
    NodeId result = signed_power();
    for (;;) {
      if (take("*")) {
        result = graph_.make(Op::multiply, result, signed_power());
      } else if (take("/")) {
        const NodeId divisor = signed_power();
        result = in_floor_ ? graph_.exact_quotient(result, divisor)
                           : graph_.make(Op::divide, result, divisor);
      } else if (take("%")) {
        result = remainder_of(graph_, result, signed_power());
      } else {
        return result;
      }
    }
  }

  // A sign binds more loosely than the power after it, and powers group to the right.
  NodeId signed_power() {
    if (++depth_ > max_formula_depth)
      fail(next(), fmt::format("the formula is nested more than {} deep, which is the limit",
                               max_formula_depth));
    NodeId result = no_node;
    if (take("-")) {
      result = graph_.scaled(-1, signed_power());
    } else if (take("+")) {
      result = signed_power();
    } else {
      result = operand();
      if (take("^")) result = graph_.make(Op::pow, result, signed_power());
    }
    --depth_;
    return result;
  }

  NodeId operand() {
    const Token& token = next();
    if (take("(")) {
      const NodeId inner = disjunction();
      if (!take(")")) fail_after_operand("an operator or )");
      return inner;
    }
    if (token.kind == Token::Kind::end)
      fail(token, "expected a number, a name or (, but found the end");
    if (token.kind == Token::Kind::symbol) {
      const bool typeset =
          token.text == "\\" || token.text == "{" || token.text == "[" || token.text == "√";
      fail(token,
           "expected a number, a name or (, but found " + in_quotes(token.text) +
               (typeset ? "; write plain text with round brackets, as in sqrt(x)/2^(n+1)" : ""));
    }
    ++position_;
    if (token.kind == Token::Kind::number) return number(token);
    return take("(") ? call(token) : named(token);
  }

  void check_size(const Token& token, double tokens) const {
    if (tokens > max_expanded_tokens)
      fail(
          token,
          fmt::format(
              "written out for every index, this has {:.3g} symbols; the limit is {:g}. A sum that "
              "does not use the equation's index is computed only once",
              tokens, max_expanded_tokens));
  }

  double whole_number(const char* what) {
    const Token& first = next();
    const NodeId node = disjunction();
    const double value = graph_[node].value;
    if (!graph_.is_constant(node))
      fail(first, fmt::format("{} may use only numbers and indices", what));
    if (value != std::floor(value) || !std::isfinite(value))
      fail(first, fmt::format("{} must be a whole number, and this is {}", what, value));
    return value;
  }

  NodeId element(std::string_view name, const Nodes& array) {
    const auto size = static_cast<double>(array.size());
    widest_index_ = 0;
    const double given = whole_number("an index"), index = std::fmod(given, size);
    // An index that runs over this array's length wraps on purpose, as on a ring.
    if (given >= size && (widest_index_ == 0 || widest_index_ > size) && scope_.warn)
      scope_.warn(fmt::format(
          "{0} has {1} elements, from {0}[0], so a larger index wraps around; write {0}[... % {1}] "
          "if that is meant",
          name, array.size()));
    if (!take("]")) fail_after_operand("an operator or ]");
    return array[static_cast<std::size_t>(index < 0 ? index + size : index)];
  }

  // sum(j, count, term)
  NodeId indexed_sum(const Token& name) {
    const std::size_t start = position_;
    if (const auto known = shared_sums_.find(start); known != shared_sums_.end())
      return position_ = known->second.second, known->second.first;
    const Token& letter = next();
    if (letter.kind != Token::Kind::name || tokens_[position_ + 1].text != ",")
      fail(name, "write sum(j, count, term), where j runs from 0 to count - 1");
    position_ += 2;
    const double count = whole_number("a sum's count");
    if (count < 0) fail(name, "a sum's count must not be negative");
    if (!take(",")) fail_after_operand("a comma, and then the term");

    std::size_t end = position_;
    for (int open = 1; tokens_[end].kind != Token::Kind::end &&
                       (open += (tokens_[end].text == "(") - (tokens_[end].text == ")")) > 0;)
      ++end;
    const bool shared =
        std::none_of(&tokens_[start], &tokens_[end],
                     [&](const Token& token) {
                       return token.text != letter.text && index_named(token.text) != nullptr;
                     }) &&
        index_named(letter.text) == nullptr;
    const double outer = std::exchange(repeats_, (shared ? 1 : repeats_) * std::max(count, 1.0));
    check_size(name, repeats_ * static_cast<double>(end - position_ + 1));
    Nodes terms;
    for (const std::size_t body = position_;
         static_cast<double>(terms.size()) < std::max(count, 1.0);) {
      position_ = body;
      indices_.push_back({letter.text, static_cast<int>(terms.size()), static_cast<int>(count)});
      terms.push_back(disjunction());
      indices_.pop_back();
    }
    repeats_ = outer;
    if (!take(")")) fail_after_operand("an operator or )");
    const NodeId result = graph_.total(count > 0 ? terms : Nodes{});
    if (shared) shared_sums_[start] = {result, position_};
    return result;
  }

  const Index* index_named(std::string_view name) const {
    for (auto index = indices_.rbegin(); index != indices_.rend(); ++index) {
      if (index->name == name) return &*index;
    }
    return nullptr;
  }

  NodeId call(const Token& name) {
    if (const auto table = scope_.functions.find(name.text); table != scope_.functions.end()) {
      const NodeId argument = disjunction();
      if (!take(")")) fail_after_operand("an operator or ), since a table takes one argument");
      return table->second(graph_, argument);
    }
    if (name.text == "sum") return indexed_sum(name);
    const auto found = formula_functions().find(name.text);
    if (const auto own = scope_.find(name.text);
        own && found == formula_functions().end() && has_past(*own))
      return at_earlier_time(name, *own);
    if (found == formula_functions().end()) fail(name, unknown_function(name.text));
    const bool was_in_floor = std::exchange(
        in_floor_, name.text == "floor" || name.text == "ceil" || name.text == "round");
    Nodes args{disjunction()};
    while (take(",")) args.push_back(disjunction());
    in_floor_ = was_in_floor;
    if (!take(")")) fail_after_operand("an operator, a comma or )");
    const auto& [fewest, most, build] = found->second;
    if (args.size() < fewest || args.size() > most) {
      fail(name, fmt::format("{} takes {}, not {}", name.text,
                             most == SIZE_MAX ? "two or more arguments"
                             : most > fewest  ? "one or two arguments"
                                              : counted(static_cast<long long>(most), "argument"),
                             args.size()));
    }
    return build(graph_, args);
  }

  bool has_past(NodeId node) const {
    return scope_.earlier && graph_[node].is_input(InputKind::state);
  }

  NodeId at_earlier_time(const Token& name, NodeId variable) {
    const NodeId time = disjunction();
    if (!take(")")) fail_after_operand("an operator or )");
    // x(1 - x) is far more often a product that lacks its sign.
    const bool is_sum = graph_[time].op == Op::add || graph_[time].op == Op::subtract;
    if (is_sum && !scope_.has_history && !graph_.depends_on({time}, InputKind::time))
      fail(name, in_quotes(name.text) +
                     " is not a function; write * for a product, or give the system a history if "
                     "this is an earlier time");
    return scope_.earlier(variable, time);
  }

  std::string unknown_function(std::string_view name) const {
    if (scope_.arrays.count(name) > 0)
      return in_quotes(name) + " is an array; its index goes in square brackets";
    if (scope_.find(name) || name == "pi")
      return in_quotes(name) + " is not a function; write * for a product";
    Names known;
    for (const auto& entry : formula_functions()) known.push_back(entry.first);
    for (const auto& entry : scope_.functions) known.push_back(entry.first);
    return "unknown function " + in_quotes(name) + suggestion(name, known);
  }

  NodeId named(const Token& token) {
    if (const auto array = scope_.arrays.find(token.text); array != scope_.arrays.end()) {
      if (!take("["))
        fail(token, fmt::format("{0} is an array; write {0}[0], {0}[i] or the like", token.text));
      const NodeId own = element(token.text, array->second);
      return has_past(own) && take("(") ? at_earlier_time(token, own) : own;
    }
    if (const Index* index = index_named(token.text)) {
      widest_index_ = std::max(widest_index_, index->range);
      if (scope_.warn && scope_.find(token.text))
        scope_.warn(
            fmt::format("{0} means the index here, and hides the system's own {0}; give the "
                        "index another letter",
                        token.text));
      return graph_.constant(index->value);
    }
    if (const auto node = scope_.find(token.text)) return *node;
    if (token.text == "pi" || token.text == "π") return graph_.constant(math::pi);
    if (next().text == "=") fail(token, "give an equation's right-hand side alone");
    if (next().text == ".") fail(token, "write functions and pi with no prefix such as np.");
    const std::string function =
        next().text == "[" ? lower_case(token.text) : std::string(token.text);
    if (formula_functions().count(function) + scope_.functions.count(function) > 0)
      fail(token, fmt::format("{0} is a function; write {0}(...)", function));
    Names known = scope_.names();
    known.insert(known.begin(), "pi");
    fail(token, "unknown name " + in_quotes(token.text) +
                    (token.text == "e" ? "; write exp(1) for Euler's number"
                                       : suggestion(token.text, known)) +
                    (scope_.advice.empty() ? "" : " (" + scope_.advice + ")"));
  }

  NodeId number(const Token& token) {
    double value = 0;
    if (std::from_chars(token.text.data(), token.text.data() + token.text.size(), value).ec !=
        std::errc{}) {
      fail(token, in_quotes(token.text) + " is out of the range of double precision");
    }
    return graph_.constant(value);
  }

  std::string_view text_;
  std::vector<Token> tokens_;
  const Scope& scope_;
  Graph& graph_;
  std::size_t position_ = 0;
  int depth_ = 0;
  bool in_floor_ = false;
  int widest_index_ = 0;        // the range of those in the subscript that is being read
  std::vector<Index> indices_;  // the innermost last
  double repeats_ = 1;          // of the text in hand
  std::map<std::size_t, std::pair<NodeId, std::size_t>>
      shared_sums_;  // by where they start, with their ends
};

}  // namespace

std::optional<NodeId> Scope::find(std::string_view name) const {
  const auto found = nodes_.find(name);
  return found == nodes_.end() ? std::nullopt : std::optional(found->second);
}

Names Scope::names() const {
  Names result;
  for (const auto& entry : nodes_) result.push_back(entry.first);
  for (const auto& entry : arrays) result.push_back(entry.first);
  return result;
}

Nodes parse_for_each(std::string_view text, const Scope& scope, Graph& graph,
                     const std::string& letter, const std::vector<int>& indices) {
  if (text.size() > max_formula_length) {
    throw InputError(fmt::format("the formula has {} characters; the limit is {}", text.size(),
                                 max_formula_length));
  }
  Parser parser(text, scope, graph);
  Nodes nodes;
  const int range = indices.empty() ? 0 : 1 + *std::max_element(indices.begin(), indices.end());
  for (const int index : indices)
    nodes.push_back(parser.whole(letter, index, range, indices.size()));
  return nodes;
}

NodeId parse_formula(std::string_view text, const Scope& scope, Graph& graph) {
  return parse_for_each(text, scope, graph, "", {0})[0];
}

double constant_formula(std::string_view text) {
  Graph graph;
  return graph[parse_formula(text, {}, graph)].value;
}

Names names_in(std::string_view text) {
  const std::vector<Token> tokens = tokens_of(text.substr(0, max_formula_length));
  Names names;
  for (std::size_t i = 0; i + 1 < tokens.size(); ++i) {
    if (tokens[i].kind == Token::Kind::name && tokens[i + 1].text != "(")
      names.emplace_back(tokens[i].text);
  }
  return names;
}

bool is_identifier(std::string_view text) {
  const Token first = tokens_of(text).front();
  return first.kind == Token::Kind::name && first.text == text;
}

}  // namespace isoflow::host
