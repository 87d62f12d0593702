#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cerrno>
#include <numeric>
#include <set>

#include "runtime/analysis/symmetry.hpp"
#include "runtime/cluster/sockets.hpp"
#include "runtime/command/console.hpp"
#include "runtime/command/files.hpp"
#include "runtime/files/text.hpp"
#include "runtime/placement/partition.hpp"

namespace gabp::runtime::command {
namespace {

namespace fs = std::filesystem;

constexpr int last_port = 65535;

struct Part {
  std::vector<Triplet> entries;
  std::vector<double> b;
  std::set<int> neighbours;
};

/// Each row's part: with few entries between parts, and none empty.
std::vector<int> divide(const Matrix& a, int parts) {
  std::vector<int> in_order(a.rows());
  for (Index row = 0; row < a.rows(); ++row)
    in_order[row] = static_cast<int>(std::int64_t{row} * parts / a.rows());
  std::vector<int> rows(a.rows());
  std::iota(rows.begin(), rows.end(), 0);
  std::vector<int> improved = in_order;
  improve_partition(with_symmetric_pattern(a), rows, std::vector<int>(parts, 1), improved, 0);
  return std::ssize(std::set<int>(improved.begin(), improved.end())) == parts ? improved : in_order;
}

std::vector<Part> split(const Matrix& a, std::span<const double> b, int count) {
  const std::vector<int> part_of = divide(a, count);
  std::vector<Part> parts(count);
  MatrixSource{a}.for_each_entry([&](Index row, Index column, double value) {
    parts[part_of[row]].entries.push_back({row, column, value});
    if (part_of[row] == part_of[column]) return;
    parts[part_of[row]].neighbours.insert(part_of[column]);
    parts[part_of[column]].neighbours.insert(part_of[row]);
  });
  for (Index row = 0; row < a.rows(); ++row) parts[part_of[row]].b.push_back(b[row]);
  return parts;
}

void check_system(const SystemFiles& files, int parts) {
  const Matrix& a = files.a.real;
  if (files.a.imaginary || !files.b.imaginary.empty())
    throw InputError("the system is complex, but peers take real ones");
  if (a.rows() != a.columns())
    throw InputError(fmt::format("A is {} by {}, but peers need a square matrix", a.rows(), a.columns()));
  if (files.b.real.size() != 1)
    throw InputError(fmt::format("b has {} columns, but peers take one", files.b.real.size()));
  if (parts > a.rows())
    throw InputError(fmt::format("--parts is {}, but A has only {} rows", parts, a.rows()));
  if (const auto empty = std::ranges::adjacent_find(a.offsets()); empty != a.offsets().end()) {
    throw InputError(
        fmt::format("row {} of A has no entries, so no peer could own it", empty - a.offsets().begin() + 1));
  }
}

/// As one word for a shell.
std::string shell_word(const std::string& text) {
  const auto plain = [](char c) {
    return is_letter(c) || is_digit(c) || std::string_view{"_-./:,"}.find(c) != std::string::npos;
  };
  if (std::ranges::all_of(text, plain)) return text;
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? "'\\''" : std::string(1, c);
  return word + "'";
}

}  // namespace

ExitCode run(const SplitRequest& request) {
  const Address first = Address::parse(request.listen);
  if (first.port == 0 || first.port + request.parts - 1 > last_port) {
    throw InputError(fmt::format("--listen has port {}, but {} parts need one from 1 to {}", first.port,
                                 request.parts, last_port + 1 - request.parts));
  }
  if (request.folder.string().find('\n') != std::string::npos)
    throw InputError("-o has a line break, so the commands could not each be one line");
  const SystemFiles files = read_system_files(request, {});
  check_system(files, request.parts);
  const fs::path folder = request.folder.string().starts_with('-') ? "." / request.folder : request.folder;
  const auto path = [&](const char* stem, int part, const char* extension) {
    return folder / fmt::format("{}{}.{}", stem, part + 1, extension);
  };
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) throw InputError(fmt::format("cannot make the folder {}: {}", folder.string(), error.message()));
  for (int part = 0; part < request.parts; ++part)
    check_paths({{"A", request.a}, {"b", request.b}},
                {{"-o", path("rows", part, "mtx")}, {"-o", path("b", part, "mtx")}});

  const std::vector<Part> parts = split(files.a.real, files.b.real.front(), request.parts);
  const auto address = [&](int part) { return Address{first.host, first.port + part}.text(); };
  std::string commands;
  for (int part = 0; part < request.parts; ++part) {
    write_triplets(path("rows", part, "mtx"), files.rows(), parts[part].entries);
    write_vector(path("b", part, "mtx"), parts[part].b);
    std::vector<std::string> words{program_invocation_name, "peer",     path("rows", part, "mtx"),
                                   path("b", part, "mtx"),  "--listen", address(part)};
    std::vector<std::string> neighbours;
    for (const int other : parts[part].neighbours) neighbours.push_back(address(other));
    if (!neighbours.empty())
      words.insert(words.end(), {"--neighbours", fmt::format("{}", fmt::join(neighbours, ","))});
    words.insert(words.end(), {"-o", path("x", part, "csv")});
    std::ranges::transform(words, words.begin(), shell_word);
    commands += fmt::format("{}\n", fmt::join(words, " "));
  }
  print(commands);
  return ExitCode::success;
}

}  // namespace gabp::runtime::command
