// NumPy's .npy format, versions 1 to 3: a Python dict literal, then the array's bytes.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <charconv>
#include <cstring>
#include <isoflow/method.hpp>
#include <optional>

#include "data/member_table.hpp"
#include "support/encoding.hpp"

namespace isoflow::host {
namespace {

struct NpyField {
  std::string name;
  char kind;  // f, i or u; or S or U, which are text
  std::size_t size;
  bool swapped;
  std::size_t offset;
};

template <class Number>
double number_at(const char* bytes) {
  Number number;
  std::memcpy(&number, bytes, sizeof number);
  return static_cast<double>(number);
}

double read_field(const NpyField& field, const char* source) {
  char bytes[8];
  std::memcpy(bytes, source, field.size);
  if (field.swapped) std::reverse(bytes, bytes + field.size);
  if (field.kind == 'f')
    return field.size == 4 ? number_at<float>(bytes) : number_at<double>(bytes);
  const bool is_signed = field.kind == 'i';
  switch (field.size) {
    case 1: return is_signed ? number_at<std::int8_t>(bytes) : number_at<std::uint8_t>(bytes);
    case 2: return is_signed ? number_at<std::int16_t>(bytes) : number_at<std::uint16_t>(bytes);
    case 4: return is_signed ? number_at<std::int32_t>(bytes) : number_at<std::uint32_t>(bytes);
    default: return is_signed ? number_at<std::int64_t>(bytes) : number_at<std::uint64_t>(bytes);
  }
}

bool is_text(const NpyField& field) { return field.kind == 'S' || field.kind == 'U'; }

// Whole numbers keep all their digits.
std::string field_text(const NpyField& field, const char* source) {
  if (field.kind == 'S') return decoded_text({source, strnlen(source, field.size)});
  if (field.kind != 'U' && (field.kind == 'f' || field.size < 8))
    return fmt::format("{}", read_field(field, source));
  std::string bytes(source, field.size);
  const std::size_t unit = field.kind == 'U' ? 4 : 8;
  for (std::size_t at = 0; field.swapped && at < bytes.size(); at += unit)
    std::reverse(&bytes[at], &bytes[at] + unit);
  if (field.kind == 'U') {
    while (!bytes.empty() &&
           bytes.find_first_not_of('\0', bytes.size() - unit) == std::string::npos)
      bytes.resize(bytes.size() - unit);
    return decoded_text(std::string("\xFF\xFE\0\0", 4) + bytes);
  }
  std::uint64_t code = 0;
  std::memcpy(&code, bytes.data(), unit);
  return field.kind == 'u' ? std::to_string(code) : std::to_string(static_cast<std::int64_t>(code));
}

class NpyHeader {
 public:
  std::vector<NpyField> fields;  // one without a name, unless the array is structured
  std::size_t item_size = 0;
  bool structured = false;
  bool fortran_order = false;
  std::vector<std::uint64_t> shape;

  explicit NpyHeader(std::string_view text) : text_(text) {
    Names seen;
    expect('{');
    while (!take('}')) {
      const std::string key = string();
      if (index_of(seen, key) >= 0) broken();
      seen.push_back(key);
      expect(':');
      if (key == "descr") {
        read_types();
      } else if (key == "fortran_order") {
        fortran_order = take_word("True");
        if (!fortran_order && !take_word("False")) broken();
      } else if (key == "shape") {
        read_shape();
      } else {
        broken();
      }
      take(',');
    }
    if (seen.size() != 3 || fields.empty()) broken();
  }

 private:
  [[noreturn]] void broken() const {
    throw InputError(fmt::format("its header is damaged at character {}", at_ + 1));
  }

  bool take_word(std::string_view word) {
    at_ = std::min(text_.find_first_not_of(" \n", at_), text_.size());
    const bool found = text_.substr(at_, word.size()) == word;
    at_ += found ? word.size() : 0;
    return found;
  }
  bool take(char symbol) { return take_word({&symbol, 1}); }
  void expect(char symbol) {
    if (!take(symbol)) broken();
  }

  std::string string() {
    take('u');  // from Python 2
    if (!take('\'')) expect('"');
    std::size_t end = at_;
    while (end < text_.size() && text_[end] != text_[at_ - 1]) end += text_[end] == '\\' ? 2 : 1;
    if (end >= text_.size()) broken();
    std::string result(text_.substr(at_, end - at_));
    at_ = end + 1;
    return result;
  }

  void read_shape() {
    expect('(');
    while (!take(')')) {
      const auto [end, error] =
          std::from_chars(text_.data() + at_, text_.data() + text_.size(), shape.emplace_back());
      if (error != std::errc{}) broken();
      at_ = end - text_.data();
      take('L');
      take(',');
    }
  }

  // A field with a title is named ('title', 'name').
  std::string field_name() {
    if (!take('(')) return string();
    string();
    expect(',');
    std::string name = string();
    expect(')');
    return name;
  }

  void read_types() {
    structured = take('[');
    if (!structured) return add_field("", string());
    while (!take(']')) {
      expect('(');
      const std::string name = field_name();
      expect(',');
      if (take('['))
        throw InputError("field " + in_quotes(name) + " is nested; each field must be one number");
      add_field(name, string());
      if (!take(')'))
        throw InputError("field " + in_quotes(name) +
                         " is an array; each field must be one number");
      take(',');
    }
  }

  void add_field(const std::string& name, const std::string& type) {
    std::uint16_t size = 0;
    const bool parsed = type.size() > 2 &&
                        std::string_view("<>|=").find(type[0]) != std::string_view::npos &&
                        std::from_chars(type.data() + 2, type.data() + type.size(), size).ptr ==
                            type.data() + type.size();
    const char kind = parsed ? type[1] : '?';
    const bool padding = structured && name.empty() && kind == 'V';
    const bool real = kind == 'f' && (size == 4 || size == 8);
    const bool whole =
        (kind == 'i' || kind == 'u') && (size == 1 || size == 2 || size == 4 || size == 8);
    const bool text = structured && (kind == 'S' || kind == 'U') && size > 0;
    const std::size_t bytes = kind == 'U' ? 4 * size : size;
    if (!padding && !real && !whole && !text) {
      throw InputError(fmt::format(
          "{} holds the type {}; save it as float64, float32 or integers, with astype(float)",
          structured ? "field " + in_quotes(name) : "it", in_quotes(type)));
    }
    if (!padding)
      fields.push_back({name, kind, bytes,
                        type[0] == (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? '>' : '<'),
                        item_size});
    item_size += bytes;
  }

  std::string_view text_;
  std::size_t at_ = 0;
};

// Removes the header from `bytes`.
std::string take_header(std::string_view& bytes) {
  constexpr std::size_t length_at = 8;
  if (bytes.size() < length_at + 4 || bytes.substr(0, npy_magic.size()) != npy_magic)
    throw InputError("it does not start as a .npy file does; write it with numpy.save");
  const int version = static_cast<unsigned char>(bytes[npy_magic.size()]);
  if (version < 1 || version > 3)
    throw InputError(
        fmt::format("it has version {} of the .npy format; versions 1 to 3 are known", version));
  const std::size_t start = length_at + (version == 1 ? 2 : 4);
  std::size_t length = 0;
  for (std::size_t i = start; i > length_at; --i)
    length = length << 8U | static_cast<unsigned char>(bytes[i - 1]);
  if (length > bytes.size() - start) throw InputError("it ends within its header");
  std::string header = decoded_text(bytes.substr(start, length));
  bytes.remove_prefix(start + length);
  return header;
}

// Leaves the fields that give the table's columns.
void name_columns(std::vector<NpyField>& fields, const KnownColumns& known, MemberTable& table) {
  std::vector<int> present;
  present.reserve(fields.size());
  for (const NpyField& field : fields) present.push_back(known.find(field.name));
  std::vector<NpyField> used;
  for (const NpyField& field : fields) {
    const int column = known.find(field.name);
    // DataFrame.to_records() adds an index.
    if (column < 0 && (field.name == "index" || index_of(known.texts, field.name) >= 0)) continue;
    if (column < 0) {
      if (known.misspelt(field.name, present) ||
          (known.texts.empty() && *std::max_element(present.begin(), present.end()) < 0))
        throw InputError("field " + in_quotes(field.name) + " is no " + known.meaning() +
                         suggestion(field.name, known.names));
      table.ignored.push_back(in_quotes(field.name));
      continue;
    }
    if (is_text(field))
      throw InputError("field " + in_quotes(field.name) +
                       " holds text; save it as float64, with astype(float)");
    if (std::count(table.columns.begin(), table.columns.end(), column) > 0)
      throw InputError("two fields give " + known.names[column]);
    table.columns.push_back(column);
    used.push_back(field);
  }
  fields = used;
}

}  // namespace

MemberTable parse_npy(std::string_view bytes, const KnownColumns& known) {
  const std::string text = take_header(bytes);
  NpyHeader header(text);
  const std::string shape =
      fmt::format("({}{})", fmt::join(header.shape, ", "), header.shape.size() == 1 ? "," : "");
  std::uint64_t items = 1;
  for (const std::uint64_t extent : header.shape) {
    if (extent == 0) throw InputError("its shape is " + shape + ", so it holds no members");
    items = extent > bytes.size() / items ? bytes.size() + 1 : items * extent;
  }
  if (items > bytes.size() / header.item_size)
    throw InputError(fmt::format("it is cut short: {} bytes of data are too few for the shape {}",
                                 bytes.size(), shape));
  if (bytes.size() > items * header.item_size)
    throw InputError("more data follows its array; save one array to a file");

  MemberTable table;
  const char* data = bytes.data();
  const auto item_size = static_cast<std::int64_t>(header.item_size);
  std::vector<NpyField> kept;
  for (const std::string& name : known.texts) {
    const auto field = std::find_if(header.fields.begin(), header.fields.end(),
                                    [&](const NpyField& one) { return one.name == name; });
    if (field == header.fields.end())
      throw InputError("it has no field " + in_quotes(name) + " to keep");
    kept.push_back(*field);
  }
  table.text = [=](std::int64_t row, std::size_t which) {
    return field_text(kept[which], data + row * item_size + kept[which].offset);
  };
  if (header.structured) {
    if (header.shape.size() > 1)
      throw InputError("its shape is " + shape + "; a structured array must have one dimension");
    table.rows = static_cast<std::int64_t>(items);
    name_columns(header.fields, known, table);
    table.value = [=, fields = header.fields](std::int64_t row, std::int64_t column) {
      return read_field(fields[column], data + row * item_size + fields[column].offset);
    };
    return table;
  }

  // One dimension is a member per item if there is one variable, and otherwise a single member.
  const std::uint64_t width =
      header.shape.empty() || (header.shape.size() == 1 && known.variables == 1)
          ? 1
          : header.shape.back();
  if (header.shape.size() > 2 || (width != static_cast<std::uint64_t>(known.variables) &&
                                  width != static_cast<std::uint64_t>(known.own()))) {
    const bool has_parameters = known.own() > known.variables;
    throw InputError(fmt::format(
        "its shape is {}, but must be (members, {}) for the variables{}; a structured array may "
        "name any of them",
        shape, known.variables,
        has_parameters
            ? fmt::format(", or (members, {}) with the parameters after them", known.own())
            : ""));
  }
  table.rows = static_cast<std::int64_t>(items / width);
  for (std::uint64_t column = 0; column < width; ++column)
    table.columns.push_back(static_cast<int>(column));
  const std::int64_t row_stride =
      item_size * (header.fortran_order ? 1 : static_cast<std::int64_t>(width));
  const std::int64_t column_stride = item_size * (header.fortran_order ? table.rows : 1);
  table.value = [=, field = header.fields[0]](std::int64_t row, std::int64_t column) {
    return read_field(field, data + row * row_stride + column * column_stride);
  };
  return table;
}

}  // namespace isoflow::host
