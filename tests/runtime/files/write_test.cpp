#include <sys/resource.h>

#include <csignal>
#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <limits>
#include "tests/support/catch.hpp"

#include "runtime/files/columns.hpp"
#include "runtime/files/output.hpp"
#include "runtime/files/read.hpp"
#include "tests/runtime/files/folder.hpp"

namespace gabp::file_tests {
namespace {

namespace fs = std::filesystem;
using Catch::Contains;
using namespace runtime;

TEST_CASE("Every output format reads back exactly", "[files]") {
  const Folder folder;
  const std::vector<double> hard{0.1, -1.0 / 3, 5e-324, -1.7976931348623157e308, 0, 1e22};
  for (const char* name : {"x.mtx", "x.CSV", "x.tsv", "x.txt"}) {
    for (const Columns& columns : {Columns{hard}, Columns{hard, hard}, Columns{{1, 2}, {5, 5}}}) {
      write_columns(folder / name, columns, "two\n3 lines");
      CHECK(read_columns(folder / name, static_cast<Index>(columns[0].size())) == columns);
    }
  }
}

TEST_CASE("Output is spelled as other programs expect", "[files]") {
  const Folder folder;
  write_columns(folder / "x.mtx", {{1, 2}, {3, 0.5}}, "note");
  CHECK(folder.text("x.mtx") == "%%MatrixMarket matrix array real general\n% note\n2 2\n1\n2\n3\n0.5\n");
  const std::vector<Index> rows{4, 0, 4};
  const std::vector<double> values{0.5, 2, 0.5};
  write_entries(folder / "v.mtx", 9, rows, values, "");
  CHECK(folder.text("v.mtx") == "%%MatrixMarket matrix coordinate real general\n9 1 2\n5 1 0.5\n1 1 2\n");
  write_entries(folder / "v.csv", 9, rows, values, "a,=1");
  CHECK(folder.text("v.csv") == "# a=1\n# row,value\n5,0.5\n1,2.0\n5,0.5\n");
}

TEST_CASE("An output path is checked without touching it", "[files]") {
  const Folder folder;
  check_output_path(folder / "x.Mtx");
  CHECK(fs::is_empty(folder / ""));
  fs::create_directory(folder / "d.csv");
  CHECK_THROWS_WITH(check_output_path(folder / "d.csv"), Contains("directory"));
  CHECK_THROWS_WITH(check_output_path(folder / "x.bin"), Contains(".mtx"));
  CHECK_THROWS_WITH(check_output_path(folder / "no/x.csv"), Contains("does not exist"));
}

TEST_CASE("Replacing a file keeps its link and its mode", "[files]") {
  const Folder folder;
  const fs::perms mode = fs::perms::owner_read | fs::perms::owner_write | fs::perms::group_read;
  fs::permissions(folder.file("real.txt", "old"), mode);
  fs::create_symlink("real.txt", folder / "link.txt");
  write_atomically(folder / "link.txt", "new");
  CHECK(fs::is_symlink(folder / "link.txt"));
  CHECK(folder.text("real.txt") == "new");
  CHECK(fs::status(folder / "real.txt").permissions() == mode);
}

TEST_CASE("A failed write leaves the old file and nothing else", "[files]") {
  const Folder folder;
  const fs::path path = folder.file("x.txt", "old");
  CHECK_THROWS_WITH(write_vector(path, std::vector{std::numeric_limits<double>::quiet_NaN()}),
                    Contains("finite"));

  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit tiny{4, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &tiny);
  std::string message;
  try {
    write_atomically(path, "more than fits");
  } catch (const InputError& error) {
    message = error.what();
  }
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);

  CHECK_THAT(message, Contains("x.txt: cannot write"));
  CHECK(folder.text("x.txt") == "old");
  CHECK(std::distance(fs::directory_iterator{folder / ""}, {}) == 1);
}

TEST_CASE("Printing gives a row a line, and reports a stream that fails", "[files]") {
  const Folder folder;
  std::FILE* stream = std::fopen((folder / "out").c_str(), "w");
  print_columns(stream, {{1, 2}, {3, 0.5}});
  CHECK(folder.text("out") == "1 3\n2 0.5\n");
  stream = std::freopen((folder / "out").c_str(), "r", stream);
  CHECK_THROWS_AS(print_columns(stream, {{1}}), Error);
  std::fclose(stream);
}

}  // namespace
}  // namespace gabp::file_tests
