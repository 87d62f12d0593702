#include "runtime/files/read.hpp"

#include "runtime/files/foreign_formats.hpp"
#include "runtime/files/market_stream.hpp"
#include "runtime/files/mat_header.hpp"
#include "runtime/files/npy.hpp"
#include "runtime/files/octave_text.hpp"
#include "runtime/files/text.hpp"
#include "runtime/matrix/real_form.hpp"
#include "runtime/support/spool.hpp"

namespace gabp::runtime {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t chunk_bytes = 1 << 20;

/// A path at which a library can read the bytes at any place: the file's own or, for a pipe or gzip, a
/// copy's.
class Seekable {
 public:
  Seekable(const fs::path& original, ByteSource& bytes, const FilePlace& file, Spool::Kind kind)
      : path{original} {
    std::error_code ignored;
    if (original != "-" && fs::is_regular_file(original, ignored) &&
        bytes.size_bound() == fs::file_size(original, ignored))
      return;
    path = copy_.emplace(kind).path();
    std::vector<char> chunk(chunk_bytes);
    double copied = 0;
    while (const std::size_t count = bytes.read(chunk.data(), chunk.size())) {
      check_memory(file, copied += static_cast<double>(count));
      copy_->append(std::as_bytes(std::span{chunk}.first(count)));
    }
  }

  fs::path path;

 private:
  std::optional<Spool> copy_;
};

/// FILE:NAME is a variable in a file, unless a file has that whole name.
std::pair<fs::path, std::string> split_variable(const fs::path& path) {
  const std::size_t colon = path.native().rfind(':');
  std::error_code ignored;
  if (colon == std::string::npos || fs::exists(path, ignored) ||
      !fs::exists(path.native().substr(0, colon), ignored))
    return {path, ""};
  return {path.native().substr(0, colon), path.native().substr(colon + 1)};
}

bool named_as_matrix_market(const fs::path& path) {
  const std::string name = lower_case(path.filename().string());
  return name.ends_with(".mtx") || name.ends_with(".mtx.gz");
}

/// The name only keeps a lost banner from turning entries into a table.
std::vector<Reading> read_numbers(LineReader& text, const fs::path& path, const Expectation& expected,
                                  Format format) {
  const bool needs_banner = named_as_matrix_market(path) && format == Format::automatic;
  const auto refuse = [&, line = text.line_number() + 1] {
    text.fail_at(
        line, "the %%MatrixMarket banner is missing; add it, or say how the numbers are meant with --format");
  };
  if (expected.kind != Expectation::Kind::matrix) {
    if (needs_banner)
      text.fail_at(text.line_number() + 1,
                   "the %%MatrixMarket banner is missing; if this is a dense table, name it .txt or .csv");
    const Table table = read_table(text, expected);
    return {
        {Format::table, table.entry_columns ? columns_of_entries(table, text, expected) : table.contents}};
  }
  std::vector<Reading> readings;
  try {
    readings = readings_of(read_table(text, expected), text, format);
  } catch (const InputError&) {
    if (needs_banner) refuse();
    throw;
  }
  if (!needs_banner) return readings;
  // Abaqus gives its exports this extension.
  if (readings.back().format != Format::abaqus || !readings.back().credible) refuse();
  return {readings.back()};
}

std::vector<Reading> read_text(LineReader& text, const fs::path& path, const Expectation& expected,
                               Format format) {
  OctaveHeader octave;
  while (const auto line = text.next_line()) {
    if (is_banner(*line)) {
      text.put_back();
      return {{Format::automatic, read_matrix_market(text, expected)}};
    }
    if (!is_blank_or_comment(*line)) {
      text.put_back();
      if (octave.present()) return {{Format::automatic, octave.read(text, expected)}};
      return read_numbers(text, path, expected, format);
    }
    octave.note(*line);
    text.count_filler(*line);
  }
  text.fail_file("the file is empty: it holds no numbers");
}

struct OpenFile {
  explicit OpenFile(const fs::path& given, const ShareObserver& observer = {}) : place{display_name(given)} {
    std::tie(path, variable) = split_variable(given);
    bytes = open_bytes(path, observer);
  }

  [[nodiscard]] std::optional<MarketHeader> market_header() const {
    return variable.empty() ? peek_market_header(*bytes) : std::nullopt;
  }

  FilePlace place;
  fs::path path;
  std::string variable;
  std::unique_ptr<ByteSource> bytes;
};

/// The content decides the format.
std::vector<Reading> read_any(OpenFile input, const Expectation& expected, Format format) {
  auto& [file, path, variable, bytes] = input;
  const std::string start = bytes->peek(512);
  const bool zip = start.starts_with("PK\3\4");
  if (is_petsc_binary(start)) return {{Format::automatic, read_petsc(*bytes, file, expected, variable)}};
  if (const std::optional<MatLevel> level = mat_level(start); zip || level) {
    // HDF5 opens only a file that has a name.
    const Seekable seekable{path, *bytes, file,
                            level == MatLevel::hdf5 ? Spool::Kind::named : Spool::Kind::in_memory};
    return {{Format::automatic, (zip ? read_npz : read_mat)(seekable.path, file, expected, variable)}};
  }
  if (const auto remedy = foreign_format(start)) file.fail(fmt::format("the file is {}", *remedy));
  if (!variable.empty()) file.fail("only a .mat, an .npz or a PETSc file holds variables with names");
  if (start.starts_with(npy_magic)) return {{Format::automatic, read_npy(*bytes, file, expected)}};
  LineReader text{std::move(bytes), file.name()};
  if (is_harwell_boeing(text.whole_lines()))
    return {{Format::automatic, read_harwell_boeing(text, expected)}};
  return read_text(text, path, expected, format);
}

FileColumns dense_columns(const Contents& contents, bool row_is_column) {
  const Matrix& a = contents.real;
  FileColumns columns;
  for (Columns* part : {&columns.real, contents.imaginary ? &columns.imaginary : nullptr}) {
    if (part == nullptr) continue;
    part->resize(row_is_column ? 1 : a.columns());
    for (auto& column : *part) column.resize(row_is_column ? a.columns() : a.rows());
  }
  contents.for_each_part([&](Index row, Index column, double real, double imaginary) {
    Columns& part = imaginary == 0 ? columns.real : columns.imaginary;
    (row_is_column ? part[0][column] : part[column][row]) = real + imaginary;
  });
  return columns;
}

const Contents& real_only(const fs::path& path, const Contents& contents) {
  if (contents.imaginary && contents.imaginary->nonzeros() > 0)
    FilePlace{display_name(path)}.fail("its numbers are complex, but real ones are needed here");
  return contents;
}

Contents read_as(const fs::path& path, const Expectation& expected) {
  return read_any(OpenFile{path}, expected, Format::automatic).front().contents;
}

}  // namespace

std::vector<Reading> read_readings(const fs::path& path, Format format, const ShareObserver& observer) {
  return read_any(OpenFile{path, observer}, {}, format);
}

MatrixFile open_matrix(const fs::path& path, Format format, const ShareObserver& observer,
                       std::optional<std::int64_t> streamed_from) {
  OpenFile input{path, observer};
  const auto header = streamed_from ? input.market_header() : std::nullopt;
  if (header && header->rows == header->columns &&
      header->entries >= *streamed_from / (header->symmetry == Symmetry::general ? 1 : 2))
    return {{}, stream_market(input.path, *input.bytes, *header, observer)};
  return {read_any(std::move(input), {}, format), nullptr};
}

Contents read_contents(const fs::path& path, Format format, const ShareObserver& observer) {
  return settle(read_readings(path, format, observer), FilePlace{display_name(path)}, {});
}

Matrix read_real(const fs::path& path, const Expectation& expected) {
  return real_only(path, read_as(path, expected)).real;
}

FileColumns read_any_columns(const fs::path& path, const Expectation& expected) {
  OpenFile input{path};
  // As a sparse matrix, a long b would take five times its room.
  if (const auto header = input.market_header();
      header && !header->coordinate && header->symmetry == Symmetry::general && header->rows > 1) {
    LineReader text{std::move(input.bytes), input.place.name()};
    return {read_market_columns(text, expected)};
  }
  const Contents contents = read_any(std::move(input), expected, Format::automatic).front().contents;
  return dense_columns(contents, expected.turns(contents.real.rows()));
}

Columns read_columns(const fs::path& path, Index expected_rows) {
  const Expectation expected{.kind = Expectation::Kind::columns, .rows = expected_rows};
  const Contents contents = read_as(path, expected);
  return dense_columns(real_only(path, contents), expected.turns(contents.real.rows())).real;
}

Columns read_few_columns(const fs::path& path, Index most_columns) {
  const Contents contents = read_contents(path, Format::table);
  const Matrix& table = real_only(path, contents).real;
  if (std::min(table.rows(), table.columns()) > most_columns)
    FilePlace{display_name(path)}.fail(
        fmt::format("it has {} columns, but may have at most {}", table.columns(), most_columns));
  return dense_columns({table.columns() > most_columns ? table.transposed() : table}, false).real;
}

ColumnsOf<Complex> as_complex(const FileColumns& columns) {
  ColumnsOf<Complex> joined;
  for (std::size_t k = 0; k < columns.real.size(); ++k) {
    std::vector<Complex>& column = joined.emplace_back(columns.real[k].begin(), columns.real[k].end());
    for (std::size_t row = 0; !columns.imaginary.empty() && row < column.size(); ++row)
      column[row].imag(columns.imaginary[k][row]);
  }
  return joined;
}

ComplexMatrix as_complex(const Contents& contents) {
  return contents.imaginary ? ComplexMatrix{contents.real, *contents.imaginary} : as_complex(contents.real);
}

}  // namespace gabp::runtime

namespace gabp {

Matrix read_matrix(const std::filesystem::path& path) {
  return read_matrix(path, Format::automatic);
}

Matrix read_matrix(const std::filesystem::path& path, Format format) {
  return runtime::real_only(path, runtime::read_contents(path, format)).real;
}

ComplexMatrix read_complex_matrix(const std::filesystem::path& path, Format format) {
  return as_complex(runtime::read_contents(path, format));
}

std::vector<double> read_vector(const std::filesystem::path& path) {
  const runtime::Contents contents = runtime::read_as(path, {.kind = runtime::Expectation::Kind::vector});
  return std::move(
      runtime::dense_columns(runtime::real_only(path, contents), contents.real.rows() == 1).real.front());
}

std::vector<Complex> read_complex_vector(const std::filesystem::path& path) {
  return std::move(
      as_complex(runtime::read_any_columns(path, {.kind = runtime::Expectation::Kind::vector})).front());
}

}  // namespace gabp
