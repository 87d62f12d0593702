#include <bit>
#include "tests/support/catch.hpp"

#include "runtime/files/read.hpp"
#include "tests/runtime/files/folder.hpp"
#include "tests/runtime/matrix/dense.hpp"

namespace gabp::file_tests {
namespace {

using Catch::Contains;
using matrix_tests::Dense;
using matrix_tests::to_dense;
using Texts = std::vector<std::string>;

const Dense exported{{4, 0, 0.5}, {-1, 2, 0}, {0, 0, 3}};
const std::string triplets = "1 1 4\n2 1 -1\n2 2 2\n1 3 0.5\n3 3 3\n";

/// As the command reads it beside a b of this length.
Dense read_export(std::string_view bytes, std::optional<Index> rows, Format format = Format::automatic,
                  std::string_view name = "a.dat") {
  INFO(bytes);
  return to_dense(runtime::settle(runtime::read_readings(Folder{}.file(name, bytes), format),
                                  runtime::FilePlace{"a"}, rows)
                      .real);
}

TEST_CASE("Triplets are read as each tool writes them", "[files]") {
  for (const std::string& text :
       Texts{triplets, "1,1,4\r\n2,1,-1\r\n2,2,2\r\n1,3,0.5\r\n3,3,3\r\n",
             "1;1;4\n2;1;-1\n2;2;2\n1;3;0,5\n3;3;3\n",
             "0.0e+00 0.0e+00 4\n1.0e+00 0 -1\n1 1 2\n0 2 .5\n2 2 3\n", "Stiffness entries\n\n" + triplets,
             "1 1 1\n1 1 3\n2 1 -1\n2 2 2\n1 3 0.5\n3 3 3\n", "V1 V2 V3\n" + triplets,
             "1 1 4 0\n2 1 -1 0\n2 2 2 0\n1 3 0.5 0\n3 3 3 0\n"})
    CHECK(read_export(text, 3) == exported);
  // A header settles it with no b.
  for (const std::string& text :
       Texts{"Row Col Value\n" + triplets, "i j x\n" + triplets,
             "value,col,row\n4,1,1\n-1,1,2\n2,2,2\n.5,3,1\n3,3,3\n",
             "\"\",\"i\",\"j\",\"x\"\n\"1\",1,1,4\n\"2\",2,1,-1\n\"3\",2,2,2\n\"4\",1,3,0.5\n\"5\",3,3,3\n",
             "# name: A\n# type: sparse matrix\n# nnz: 5\n# rows: 3\n# columns: 3\n" + triplets})
    CHECK(read_export(text, {}) == exported);
  CHECK(read_export("i,j,x\n1,1,4\n2,2,5\n", {}) == Dense{{4, 0}, {0, 5}});
  CHECK(read_export("# type: sparse matrix\n# nnz: 1\n# rows: 2\n# columns: 3\n1 2 7\n", {}) ==
        Dense{{0, 7, 0}, {0, 0, 0}});
}

TEST_CASE("A file with two readings that both fit is refused, unless its format is given", "[files]") {
  CHECK_THROWS_WITH(read_export(triplets, {}),
                    Contains("--format table") && Contains("--format triplets") && Contains("3 by 3"));
  CHECK(read_export(triplets, {}, Format::triplets) == exported);
  CHECK(read_export(triplets, 5).size() == 5);
  CHECK(read_export(triplets, {}, Format::table).size() == 5);
  CHECK_THROWS_WITH(read_export("1 1 4\n2 2 5\n3 3 6\n4 4 7\n", 4), Contains("--format"));
  CHECK_THROWS_WITH(read_export("0,1,2\n" + std::string{"1,1,4\n2,1,-1\n2,2,2\n1,3,0.5\n3,3,3\n"}, 4),
                    Contains("ambiguous"));
  CHECK_THROWS_WITH(read_export("3 3 5\n" + triplets, 3), Contains("banner"));

  const std::string indexed = "1,4,0,0.5\n2,-1,2,0\n3,0,0,3\n";
  CHECK_THROWS_WITH(read_export(indexed, 3), Contains("--format indexed-table"));
  CHECK(read_export(indexed, 3, Format::indexed_table) == exported);
  CHECK(read_export(indexed, 3, Format::table).front().size() == 4);
}

std::vector<double> read_one_b(std::string_view bytes, Index rows) {
  INFO(bytes);
  const auto columns =
      runtime::read_any_columns(Folder{}.file("b", bytes), {runtime::Expectation::Kind::columns, rows}).real;
  REQUIRE(columns.size() == 1);
  return {columns[0].begin(), columns[0].end()};
}

TEST_CASE("Row numbers in b are never taken for a further right-hand side", "[files]") {
  for (const char* text :
       {"id,load\n1.0,6\n2.0,8\n3.0,0\n", "Index;f\n0,0;6\n1,0;8\n2,0;0\n", "i b\n1e0 6\n2e0 8\n3e0 0\n",
        "row,col,value\n1,1,6\n2,1,8\n3,1,0\n", "value,row,col\n8,2,1\n6,1,1\n"})
    CHECK(read_one_b(text, 3) == std::vector<double>{6, 8, 0});
  for (const char* text :
       {"id,load\n2,8\n1,6\n3,0\n", "load,No\n6,1\n8,2\n0,3\n", "node,f\n-,kN\n1,6\n2,8\n3,0\n",
        "row,col,value,weight\n1,1,6,1\n2,1,8,1\n3,1,0,1\n"})
    CHECK_THROWS_WITH(read_one_b(text, 3), Contains("ambiguous") && Contains("order of A's"));
}

TEST_CASE("A header of triplets counts above a line of units, and beside a column of remarks", "[files]") {
  for (const char* text :
       {"row,col,value\n-,-,kN\n1,1,6\n2,2,8\n", "row,col,value,note\n1,1,6,ok\n2,2,8,ok\n"})
    CHECK(read_export(text, {}) == Dense{{6, 0}, {0, 8}});
}

TEST_CASE("Octave's text means what its header says, or is refused", "[files]") {
  CHECK(read_export("# type: diagonal matrix\n# rows: 2\n# columns: 3\n4\n5\n", 2) ==
        Dense{{4, 0, 0}, {0, 5, 0}});
  const std::string range = "# name: b\n# type: double_range\n# base, limit, increment\n";
  CHECK(read_one_b(range + "1 3 1\n", 3) == std::vector<double>{1, 2, 3});
  CHECK(read_one_b(range + "5 -2 -3\n", 3) == std::vector<double>{5, 2, -1});
  CHECK(read_one_b(range + "0 0.3 0.1\n", 4) == std::vector<double>{0, 0.1, 0.2, 0.3});
  CHECK_THROWS_WITH(read_one_b(range + "1 1e15 1\n", 3), Contains("past the limit"));
  CHECK_THROWS_WITH(read_export("# name: P\n# type: permutation matrix\n# size: 2\n# orient: c\n2\n1\n", 2),
                    Contains("-v7"));
  CHECK_THROWS_WITH(read_one_b("# name: b\n# type: int32 matrix\n# ndims: 2\n 2 1\n 4\n 5\n", 2),
                    Contains("-v7"));
}

/// As PETSc writes numbers: with the most significant byte first.
template <class Number>
std::string big_endian(std::initializer_list<Number> numbers) {
  std::string bytes;
  for (const Number number : numbers) {
    auto own = std::bit_cast<std::array<char, sizeof number>>(number);
    if (std::endian::native == std::endian::little) std::ranges::reverse(own);
    bytes.append(own.data(), own.size());
  }
  return bytes;
}

TEMPLATE_TEST_CASE("PETSc's binary files are read, whatever its sizes of numbers", "[files]",
                   (std::pair<std::int32_t, double>), (std::pair<std::int64_t, double>),
                   (std::pair<std::int32_t, float>)) {
  const auto indices = big_endian<typename TestType::first_type>;
  const auto values = big_endian<typename TestType::second_type>;
  const std::string a = indices({1211216, 3, 3, 5, 2, 2, 1, 0, 2, 0, 1, 2}) + values({4, 0.5, -1, 2, 3});
  const std::string b = indices({1211214, 3}) + values({6, 8, 0.25});
  CHECK(read_export(a, {}) == exported);
  CHECK(read_export(a + b + b, {}) == exported);
  CHECK(read_export(indices({1211216, 3, 3, -1}) + values({4, 0, 0.5, -1, 2, 0, 0, 0, 3}), {}) == exported);
  CHECK(read_one_b(a + b, 3) == std::vector<double>{6, 8, 0.25});
  CHECK_THROWS_WITH(read_export(a.substr(0, a.size() - 2), {}), Contains("truncated"));
  CHECK_THROWS_WITH(read_export(indices({1211216, 2, 2, 2, 1, 1, 0, 2}) + values({4, 5}), {}),
                    Contains("damaged"));
}

TEST_CASE("PETSc's complex numbers are told from the length of the file", "[files]") {
  const std::string b = big_endian<std::int32_t>({1211214, 2}) + big_endian({1.0, 2.0, 3.0, -4.0});
  CHECK(read_complex_vector(Folder{}.file("b", b)) == std::vector<Complex>{{1, 2}, {3, -4}});
}

TEST_CASE("A true table of whole numbers stays one", "[files]") {
  for (const std::optional<Index> rows : {std::optional<Index>{}, {3}})
    CHECK(read_export("1 2 3\n2 2 1\n3 1 1\n", rows) == Dense{{1, 2, 3}, {2, 2, 1}, {3, 1, 1}});
  for (const std::string& text :
       Texts{"1 1 2\n1 2 3\n1 3 5\n1 4 4\n", "1 34 52000\n2 51 61000\n3 29 40000\n4 45 58000\n",
             "a b c\n1 1 4\n2 2 5\n3 3 6\n4 4 7\n"}) {
    CHECK(read_export(text, 4).size() == 4);
    CHECK(read_export(text, {}).size() == 4);
  }
}

TEST_CASE("An Abaqus export is numbered by node and freedom, and a triangle is mirrored", "[files]") {
  const std::string lower =
      "7,1, 7,1, 4.0e+00\n7,2, 7,1, -1.0e+00\n7,2, 7,2, 2.0e+00\n12,1, 7,2, 5.0e-01\n12,1, 12,1, "
      "3.0e+00\n12,1, 7,1, 1\n";
  const Dense symmetric{{4, -1, 1}, {-1, 2, 0.5}, {1, 0.5, 3}};
  CHECK(read_export(lower, 3) == symmetric);
  CHECK(read_export(lower, {}, Format::automatic, "job_STIF1.mtx") == symmetric);
  CHECK_THROWS_WITH(read_export(lower, {}), Contains("--format abaqus"));
  CHECK(read_export(lower + "7,1, 7,2, 9\n", 3) == Dense{{4, 9, 0}, {-1, 2, 0}, {1, 0.5, 3}});
}

TEST_CASE("Harwell-Boeing's fields may touch, lack a point, or be scaled", "[files]") {
  const auto file = [](const std::string& type, const std::string& rest) {
    return "% A title\n             4             1             1             1             0\n" + type +
           "                        3             3             5             0\n" + rest;
  };
  for (const std::string& text :
       Texts{file("RUA",
                  "(4I3)           (5I3)           (3E10.3)\n  1  3  4  6\n  1  2  2  1  3\n "
                  "4.000E+00-1.000D+00 2.000E 00\n 5.000E-01 3.000E+00\n"),
             file("RUA",
                  "(4I3) (5(1X,I1)) (5(1X,EN9.2))\n  1  3  4  6\n 1 2 2 1 3\n  4.00E+00 -1.00E+00  2.00E+00  "
                  " 500.E-3  3.00E+00\n"),
             file("RUA", "(4I1) (5I1) (5E9.4)\n1346\n12213\n0.4000+01-.1000+0120000E+00 5000E+000.3000+01\n"),
             file("rua", "(4i1) (5i1) (5f4.1)\n1346\n12213\n  40 -10  20   5  30\n"),
             file("RUA",
                  "(2I2) (9I2) (1P,5ES9.2E2)\r\n 1 3\r\n 4 6\r\n 1 2 2 1 3\r\n40. -1.0E0 2.E0 5. 3.0e0\r\n")})
    CHECK(read_export(text, {}) == exported);
  CHECK(read_export(
            file("RUA",
                 "(4I1) (5I1) (5E12.4)\n1346\n12213\n   12345E+02                     2.0         0.5       "
                 "  3.0\n"),
            {}) == Dense{{123.45, 0, 0.5}, {0, 2, 0}, {0, 0, 3}});
  CHECK(read_export(file("PSA", "(4I2) (5I2)\n 1 3 5 6\n 1 2 2 3 3\n"), {}) ==
        Dense{{1, 1, 0}, {1, 1, 1}, {0, 1, 1}});
  CHECK_THROWS_WITH(read_export(file("PSA", "(4I2) (5I2)\n 1 3 4 6\n 1 2 2 1 3\n"), {}),
                    Contains("one triangle"));
  CHECK_THROWS_WITH(read_export(file("PUA", "(4I2) (5I2)\n 1 3 4 6\n 1 2 2 1 4\n"), {}),
                    Contains("line 6") && Contains("row indices"));
  CHECK_THROWS_WITH(read_export(file("RUA", "(4I2) (5I2) (5F4.1)\n 1 3 4 6\n 1 2 2 1 3\n"), {}),
                    Contains("truncated"));
  CHECK_THROWS_WITH(read_export(file("RUE", "(4I2) (5I2) (5F4.1)\n"), {}), Contains("unassembled"));

  const Folder folder;
  const auto with_b = folder.file(
      "a.rua",
      "T\n4 1 1 1 1\nRUA 2 2 2 0\n(3I2) (2I2) (2F4.1) (2F4.1)\nF 1 0\n 1 2 3\n 1 2\n 4.0 5.0\n 8.0 7.5\n");
  CHECK(to_dense(read_matrix(with_b)) == Dense{{4, 0}, {0, 5}});
  CHECK(read_vector(with_b) == std::vector{8, 7.5});
}

TEST_CASE("Complex numbers are read in every usual spelling, and written so that they read back", "[files]") {
  const std::string banner = "%%MatrixMarket matrix coordinate complex ";
  for (const std::string& text :
       Texts{banner + "general\n2 2 4\n1 1 4 0\n1 2 1 -2\n2 1 1 2\n2 2 3 0\n",
             banner + "hermitian\n2 2 3\n1 1 4 0\n2 1 1 2\n2 2 3 0\n",
             banner + "hermitian\n2 2 3\n1 1 4 0\n1 2 1 -2\n2 2 3 0\n",
             "%%MatrixMarket matrix array complex hermitian\n2 2\n4 0\n1 2\n3 0\n", "4+0i,1-2i\n1+2i,3\n",
             " (4.0e+00+0.0e+00j)  (1.0e+00+-2.0e+00j)\n (1e0+2e0j) (3+0j)\n", "4\t1 - 2im\n1 + 2im\t3\n",
             "# type: complex matrix\n# rows: 2\n# columns: 2\n (4,0) (1,-2)\n (1,2) (3,0)\n",
             "T\n3 1 1 1\ncha 2 2 3 0\n(3I2) (3I2) (6F4.1)\n 1 3 4\n 1 2 2\n 4.0 0.0 1.0 2.0 3.0 0.0\n"}) {
    INFO(text);
    const ComplexMatrix a = read_complex_matrix(Folder{}.file("a", text));
    CHECK(to_dense(a.real) == Dense{{4, 1}, {1, 3}});
    CHECK(to_dense(a.imaginary) == Dense{{0, -2}, {2, 0}});
  }
  CHECK(to_dense(read_complex_matrix(Folder{}.file("a", banner + "symmetric\n2 2 1\n2 1 1 2\n")).imaginary) ==
        Dense{{0, 2}, {2, 0}});
  CHECK_THROWS_WITH(read_export(banner + "hermitian\n1 1 1\n1 1 1 1\n", {}), Contains("diagonal"));
  CHECK_THROWS_WITH(read_export(banner + "general\n1 1 1\n1 1 1.25\n", {}),
                    Contains("imaginary part is missing"));

  const std::vector<Complex> values{{1, 0}, {-1.2345678901234567e-308, -1.2345678901234567e+300}, {0, 0.1}};
  const Folder folder;
  for (const char* name : {"x.mtx", "x.csv", "x.txt", "x.npy"}) {
    write_complex_vector(folder / name, values);
    CHECK(read_complex_vector(folder / name) == values);
  }
}

TEST_CASE("A format that is not read is refused by name, with the line that exports it", "[files]") {
  using namespace std::string_literals;
  for (const auto& [bytes, advice] : {std::pair{"\x80\x04\x95"s, "save_npz"},
                                      {"RDX3\nX\n"s, "writeMM"},
                                      {"Mat Object: 1 MPI process\n"s, "binary:A.bin"},
                                      {"HDF5-based Julia Data Format"s, "mmwrite"},
                                      {"Octave-1-L"s, "-v7"}})
    CHECK_THROWS_WITH(read_export(bytes, {}), Contains(advice));
}

}  // namespace
}  // namespace gabp::file_tests
