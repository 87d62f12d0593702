#include <fmt/core.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cmath>
#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <random>
#include "tests/support/catch.hpp"

#include "runtime/files/read.hpp"
#include "tests/runtime/files/folder.hpp"
#include "tests/runtime/matrix/dense.hpp"

namespace gabp::file_tests {
namespace {

using Catch::Contains;
using matrix_tests::Dense;
using runtime::Columns;
using Texts = std::vector<std::string>;

const Dense sample{{4, 0.5}, {-1, 2}};
const std::string general = "%%MatrixMarket matrix coordinate real general\n";
const std::string symmetric = "%%MatrixMarket matrix coordinate real symmetric\n";
const std::string plain = general + "2 2 4\n1 1 4\n1 2 0.5\n2 1 -1\n2 2 2\n";

Dense read(std::string_view bytes, std::string_view name = "a") {
  return matrix_tests::to_dense(read_matrix(Folder{}.file(name, bytes)));
}

Columns read_b(std::string_view bytes, Index rows) {
  return runtime::read_columns(Folder{}.file("b.csv", bytes), rows);
}

void check_reads(const Texts& spellings, const Dense& expected) {
  for (const std::string& text : spellings) {
    CAPTURE(text);
    CHECK(read(text) == expected);
  }
}

void check_refuses(const std::vector<std::array<std::string, 2>>& cases) {
  for (const auto& [text, cause] : cases) {
    INFO(text.substr(0, 200));
    CHECK_THROWS_WITH(read(text, "bad.dat"), Contains("bad.dat") && Contains(cause));
  }
}

std::string gzipped(std::string_view text) {
  const Folder folder;
  gzFile file = gzopen((folder / "a.gz").c_str(), "wb1");
  gzwrite(file, text.data(), static_cast<unsigned>(text.size()));
  gzclose(file);
  return folder.text("a.gz");
}

std::string widened(std::string_view text, std::size_t zeros_before, std::size_t zeros_after) {
  std::string wide;
  for (const char c : text) wide.append(zeros_before, '\0').append(1, c).append(zeros_after, '\0');
  return wide;
}

std::string with_line_ends(std::string_view text, std::string_view end) {
  std::string changed;
  for (const char& c : text) changed += c == '\n' ? end : std::string_view{&c, 1};
  return changed;
}

TEST_CASE("Every real Matrix Market form is read", "[files]") {
  check_reads({plain, general + "% note\n\n 2  2 5\n2 2 2\n1\t1 1 % part\n\n2 1 -1\n1.0 2e0 .5\n1 1 3",
               general + "2 2 4\n1 1 0.4D+01\n1 2 +5.d-1\n2 1 -0.1+001\n2 2 2.\n",
               "%%matrixmarket MATRIX Array Real General\n2 2\n4\n-1\n0.5\n2\n"},
              sample);
  check_reads({symmetric + "3 3 2\n2 1 1\n3 2 1\n", symmetric + "3 3 2\n1 2 1\n2 3 1\n",
               symmetric + "3 3 2\n1 2 1\n3 2 1\n",
               "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n",
               "%%MatrixMarket matrix array integer symmetric\n3 3\n0\n1\n0\n0\n1\n0\n"},
              {{0, 1, 0}, {1, 0, 1}, {0, 1, 0}});
  check_reads({"%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
               "%%MatrixMarket matrix coordinate real skew-symmetric\n3 3 3\n2 1 1\n3 1 2\n3 2 3\n"},
              {{0, -1, -2}, {1, 0, -3}, {2, 3, 0}});
  check_reads({"%%MatrixMarket vector array real general\n3\n7 1e-999\n8\n",
               "%%MatrixMarket vector coordinate real general\n3 2\n3 8\n1 7\n"},
              {{7}, {0}, {8}});
}

TEST_CASE("Encodings, line ends and gzip do not change the result", "[files]") {
  for (const std::string& text : Texts{plain, "4,0.5\n-1,2\n"}) {
    check_reads({"\xEF\xBB\xBF" + text, "\xFF\xFE" + widened(text, 0, 1), "\xFE\xFF" + widened(text, 1, 0),
                 widened(text, 0, 1), widened(text, 3, 0), with_line_ends(text, "\r\n"),
                 with_line_ends(text, "\r"), "% caf\xE9\n" + text + "\x1A", gzipped(text),
                 gzipped(text.substr(0, 5)) + gzipped(text.substr(5)), gzipped(widened(text, 0, 1))},
                sample);
  }
}

TEST_CASE("A pipe is read like a file", "[files]") {
  std::array<int, 2> ends{};
  REQUIRE(pipe(ends.data()) == 0);
  const std::string bytes = gzipped(plain);
  REQUIRE(write(ends[1], bytes.data(), bytes.size()) == std::ssize(bytes));
  close(ends[1]);
  CHECK(matrix_tests::to_dense(read_matrix(fmt::format("/dev/fd/{}", ends[0]))) == sample);
  close(ends[0]);
}

TEST_CASE("Numbers round as strtod rounds them, and lines are counted, across many blocks", "[files]") {
  constexpr int count = 60'000;
  std::mt19937_64 random{2};
  std::string text = fmt::format("%%MatrixMarket matrix array real general\n{} 1\n", count);
  std::vector<double> expected;
  for (int k = 0; k < count; ++k) {
    const double value = std::ldexp(static_cast<double>(static_cast<std::int64_t>(random())), -30 - k % 41);
    const int digits = static_cast<int>(random() % 20);
    const std::string word =
        k % 3 == 0 ? fmt::format("{:.{}e}", value, digits) : fmt::format("{:.{}f}", value, digits);
    expected.push_back(std::strtod(word.c_str(), nullptr));
    text += word + '\n';
  }
  for (const std::string_view end : {"\n", "\r\n", "\r"}) {
    CHECK((read_vector(Folder{}.file("b.mtx", with_line_ends(text, end))) == expected));
    CHECK_THROWS_WITH(read(with_line_ends(text + "1\n", end)), Contains("line 60003:"));
  }
}

TEST_CASE("A bad Matrix Market file is refused with its line and cause", "[files]") {
  const std::string packed = gzipped(plain);
  check_refuses({{"", "empty"},
                 {"%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 2\n", "complex"},
                 {"%%MatrixMarket matrix array real\n", "line 1: the banner's symmetry is missing"},
                 {general + "2 2 1\n0 1 4\n", "line 3: the row index 0"},
                 {general + "2 2 1\n1 18446744073709551617 4\n", "line 3: the column index"},
                 {general + "2 2 1\n1 1.5\n", "line 3: the column index"},
                 {general + "2 2 1\n1 1 nan\n", "line 3: the value \"nan\" is not a finite"},
                 {general + "2 2 1\n1 1 1e999\n", "not a finite"},
                 {general + "2 2 1\n1 1 0,5\n", "decimal point"},
                 {general + "2 2 1\n1 1 1 0\n", "left over"},
                 {general + "2 2 2\n1 1 1\n", "after 1 of the 2 entries"},
                 {general + "1 1 2\n1 1 1e308\n1 1 1e308\n", "add up"},
                 {symmetric + "2 2 2\n1 2 1\n2 1 1\n", "line 4: the banner calls for one triangle"},
                 {symmetric + "2 3 0\n", "square"},
                 {"%%MatrixMarket matrix coordinate real skew-symmetric\n1 1 1\n1 1 1\n", "diagonal"},
                 {general + "99999999999999 99999999999999 1\n1 1 1\n", "limit"},
                 {general + "9 9 4000000000\n1 1 1\n", "limit"},
                 {packed.substr(0, packed.size() - 4), "truncated"},
                 {packed.substr(0, packed.size() - 8) + "12345678", "corrupt"},
                 {gzipped(general + std::string(17 << 20, '%') + "\n"), "limit"},
                 {gzipped(std::string(1 << 20, '\0')), "binary"},
                 {"PK\3\4", "workbook"}});
  CHECK_THROWS_WITH(read("2 2 1\n1 1 4\n", "a.MTX"), Contains("banner is missing"));
  CHECK_THROWS_WITH(read_matrix(Folder{} / "absent.mtx"), Contains("absent.mtx"));
}

TEST_CASE("A table is read as spreadsheets and data frames save it", "[files]") {
  check_reads({"4,0.5\n-1,2", "4\t0.5\n-1\t2\n", "  4   0.5 # top\n -1\t2\n", "4, 0.5,\n,,\n\n-1, 2,\n",
               "x;y\n4;0,5\n-1;2\n", "4 0,5\n-1 2\n", "sep=;\n4;0,5\n-1;2\n", "\"4\",\"0,5\"\n\"-1\",\"2\"\n",
               "Stiffness 2 x 2, run 7\n\nx,y\n4,0.5\n-1,2\n", "Matrix of 2 rows\n4 0.5\n-1 2\n",
               "\"a\nb\",\"c, \"\"d\"\"\"\n4,0.5\n-1,2\n", "name,x,y\nZ\xFCrich,4,0.5\nnode 2,-1,2\n",
               ",0,1\n0,4,0.5\n1,-1,2\n", "\"\",\"V1\",\"V2\"\n\"1\",4,0.5\n\"2\",-1,2\n",
               "\"V1\" \"V2\"\n\"1\" 4 0.5\n\"2\" -1 2\n", "id,x,y\n1,4,0.5\n2,-1,2\n", ",,\n,4,0.5\n,-1,2\n",
               "x,y,note\n4,0.5,good\n-1,2,poor\n",
               // NOLINTNEXTLINE(bugprone-suspicious-missing-comma): the split ends the escape
               "\xEF\xBC\x94\xC2\xA0,0.5\n\xE2\x88\x92"
               "1,2\n"},
              sample);
}

TEST_CASE("A damaged or ambiguous table is refused, not misread", "[files]") {
  check_refuses({{"4,1\n2\n", "line 2: the row has 1"},
                 {"4,,1\n1,2,3\n", "line 1: the cell in column 2 is empty"},
                 {"x,1\n2,3\n4,5\n", "line 1: in column 1"},
                 {"#N/A,1\n2,3\n", "line 1: in column 1"},
                 {"1.2.3\n4\n", "line 1"},
                 {"b\nabout 1.5\n4\n5\n", "line 2"},
                 {"1+2i,3\n4,5\n", "complex"},
                 {"x,y\n1,\n2,\n", "\"y\" is empty"},
                 {"1,234\t2\n3\t4\n", "ambiguous"},
                 {"1.234;2\n3;4\n", "ambiguous"},
                 {"1.5;2,5\n3;4\n", "one decimal mark"},
                 {"0,1\n4,0.5\n-1,2\n", "ambiguous"},
                 {"2 2 1\n1 1 4\n", "banner"},
                 {"row,col,value\n1,1.5,4\n", "whole indices"},
                 {"a,1,2\nb,3,4\nTotal,4,6\n", "line 3"},
                 {"\"4,1\n2,3\n", "quote"},
                 {"x,y\n", "no row of numbers"}});
}

TEST_CASE("What is too long or too wide is refused at the first row that settles it", "[files]") {
  std::string zeros;
  for (int k = 0; k < 9'000'000; ++k) zeros += "0\n";
  CHECK_THROWS_WITH(read_b(zeros, 16), Contains("line 17") && Contains("length 16"));
  CHECK_THROWS_WITH(read(zeros), Contains("rows of zeros"));
  std::replace(zeros.begin(), zeros.end(), '\n', ' ');
  CHECK_THROWS_WITH(read_b(zeros, 16), Contains("limit of 1048576 columns"));
}

TEST_CASE("A right-hand side has the matrix's length, as columns or as one row", "[files]") {
  CHECK(read_b("1,2,3\n", 3) == Columns{{1, 2, 3}});
  CHECK(read_b("1,2\n", 2) == Columns{{1, 2}});
  CHECK(read_b("1 2\n", 1) == Columns{{1}, {2}});
  CHECK(read_b("b\n1,5\n2\n", 2) == Columns{{1.5, 2}});
  CHECK(read_b("sep=;\n1,5\n2,5\n", 2) == Columns{{1.5, 2.5}});
  CHECK(read_b("p,q\n1,5\n2,5\n", 2) == Columns{{1, 2}, {5, 5}});
  CHECK_THROWS_WITH(read_b("1,5\n2,5\n", 2), Contains("ambiguous"));
  CHECK_THROWS_WITH(read_b("1\n2\n", 3), Contains("b.csv") && Contains("length 2") && Contains("length 3"));
  CHECK_THROWS_WITH(read_b(general + "2000000000 1 0\n", 3), Contains("length 2000000000"));
  CHECK_THROWS_WITH(read_b(general + "1000000 1000000000 0\n", 1'000'000), Contains("memory"));
  CHECK_THROWS_WITH(read_vector(Folder{}.file("b", plain)), Contains("one column or one row"));
}

}  // namespace
}  // namespace gabp::file_tests
