#include <gtest/gtest.h>

#include <isoflow/method.hpp>

#include "data/member_table.hpp"

namespace isoflow::host {
namespace {

const KnownColumns known{{"x", "v", "θ", "k", "K"}, 3};
using Columns = std::map<std::string, std::vector<double>>;

Columns read(const std::string& text) {
  const MemberTable table = parse_csv(text, known);
  Columns columns;
  for (std::size_t c = 0; c < table.columns.size(); ++c) {
    for (std::int64_t row = 0; row < table.rows; ++row)
      columns[known.names[table.columns[c]]].push_back(
          table.value(row, static_cast<std::int64_t>(c)));
  }
  return columns;
}

std::string utf16(const std::string& ascii, bool big_endian) {
  std::string wide;
  for (const char c : ascii) wide += big_endian ? std::string{0, c} : std::string{c, 0};
  return wide;
}

TEST(Csv, KeepsAColumnInAnyCaseAndAMemberCalledTotal) {
  KnownColumns keeping = known;
  keeping.texts = {"name"};
  const MemberTable table = parse_csv("NAME,x\na,1\nb,2\ntotal,7\n", keeping);
  EXPECT_EQ(table.text(2, 0), "total");
  EXPECT_TRUE(table.ignored.empty());
}

TEST(Csv, ReadsTheWaysThatPeopleSaveIt) {
  const std::string plain = "x,v\n1.5,-0.001\n2000,3\n";
  const std::vector<std::string> forms = {
      plain,
      "V,X\r\n-0.001,1.5\r\n3,2000",
      "x,v\r1.5,-0.001\r2000,3\r",
      "x;v\n1,5;-0,001\n2000;3\n",
      "x;v\n1,5;-0,001\n2.000,0;3\n",
      "x\tv\n1.5\t-1e-3\n2 000\t+3\n",
      "   x      v\n  1.5  -1.0D-3\n 2.0E+03   3.\n",
      "\"x\",\"v\"\n\"1,5\",\"-0,001\"\n\"2000\",\"3\"\n",
      "x,v\n1.5,−0.001\n\"2,000.0\",3\n",
      "x, v\n\n1.5, -0.001\n,\n# a remark\n2000, 3\n\n",
      "sep=;\nx;v\n1.5;-0.001\n2000;3\n",
      "Starts for x\n2024\n\nx,v\n1.5,-0.001\n2000,3\n",
      "Mesures \xE9t\xE9,,\nx,v,\n1.5,-0.001,\n2000,3,\n",
      "# x v\n1.500000000000000000e+00 -1.000000000000000021e-03\n2.0e+03 3.0e+00\n",
      "# made by a script\n# x,v\n1.5,-0.001\n2000,3\n",
      "x,Remarks,v\n1.5,\"first, of two\",-0.001\n2000,,3 # last\n",
      ",x,v\n0,1.5,-0.001\n1,2000,3\n",
      "Unnamed: 0,x,v\na,1.5,-0.001\nb,2000,3\n",
      "\"x\" \"v\"\n\"1\" 1.5 -0.001\n\"2\" 2000 3\n",
      "x,v\n1.5,-0.001\nx,v\n2000,3\n",
      "\xEF\xBB\xBF" + plain,
      "\xFF\xFE" + utf16(plain, false),
      "\xFE\xFF" + utf16(plain, true),
      utf16(plain, false)};
  for (const std::string& form : forms)
    EXPECT_EQ(read(form), (Columns{{"x", {1.5, 2000}}, {"v", {-0.001, 3}}})) << form;
}

TEST(Csv, TellsNamesApart) {
  EXPECT_EQ(read("K,θ,k\n1,2,3\n"), (Columns{{"K", {1}}, {"θ", {2}}, {"k", {3}}}));
  EXPECT_EQ(read("x\n0,5\n1,234\n"), (Columns{{"x", {0.5, 1.234}}}));
  EXPECT_EQ(read("x\n0.1000-100\n"), (Columns{{"x", {1e-101}}}));
}

TEST(Csv, SaysWhereItIsBrokenOrAmbiguous) {
  const std::map<std::string, std::string> cases = {
      {"x,v\n1,2\n3,abc\n", "line 3, column 2: \"abc\" is not a number"},
      {"x,v\n1,2\n3\n", "line 3, column 2: the value of v is missing"},
      {"x,v\n1,5,2,5\n", "line 2, column 3: \"2\" stands under no name"},
      {"x;v\n1,234;2\n", "line 2, column 1: in \"1,234\" the \",\" may mark decimals or thousands"},
      {"x;v\n1.234;2,5\n", "line 2, column 1: in \"1.234\""},
      {"x;v\n1.5;2,5\n", "line 2, column 2: \"2,5\" has another decimal mark"},
      {"x,vv\n1,2\n",
       "line 1, column 2: \"vv\" is no variable or parameter of the system; did you mean \"v\"?"},
      {"x,X\n1,2\n", "line 1, column 2: x has a column already"},
      {"id,x\na,1\nb,2\nTotal,3\n", "line 4 holds the columns' totals"},
      {"x,v\n1,2\ntotal,3\n", "line 3, column 1"},
      {"x,v\n#DIV/0!,2\n3,4\n", "line 2, column 1: \"#DIV/0!\" is not a number"},
      {"x\n1\n#N/A\n", "line 3, column 1"},
      {"x v\n1 2 3\n", "line 2, column 3"},
      {"1,2\n3,4\n", "no line names the columns"},
      {"", "no line names the columns"},
      {"x,v\n", "no row of numbers"}};
  for (const auto& [text, expected] : cases) {
    try {
      read(text);
      ADD_FAILURE() << "accepted " << text;
    } catch (const InputError& error) {
      EXPECT_PRED_FORMAT2(testing::IsSubstring, expected, error.what());
    }
  }
}

}  // namespace
}  // namespace isoflow::host
