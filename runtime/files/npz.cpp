#include <zip.h>

#include <deque>

#include "runtime/files/npy.hpp"
#include "runtime/files/readers.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr zip_int64_t most_members = 10'000;

class Member final : public ByteSource {
 public:
  Member(zip_t* archive, const FilePlace& file, const std::string& name)
      : file_{file}, member_{zip_fopen(archive, (name + ".npy").c_str(), 0), zip_fclose} {
    if (!member_)
      file.fail(fmt::format("its array {} cannot be read ({})", excerpt(name), zip_strerror(archive)));
  }

  [[nodiscard]] std::optional<std::uint64_t> size_bound() const override { return {}; }

  /// The checksum is tested only at the end.
  void finish() { peek(1); }

 private:
  std::size_t read_some(char* place, std::size_t size) override {
    const zip_int64_t count = zip_fread(member_.get(), place, size);
    if (count < 0) file_.fail(fmt::format("the zip data is corrupt ({})", zip_file_strerror(member_.get())));
    return count;
  }

  const FilePlace& file_;
  std::unique_ptr<zip_file_t, decltype(&zip_fclose)> member_;
};

/// What `scipy.sparse.save_npz` writes.
class SparseArchive {
 public:
  SparseArchive(zip_t* archive, const FilePlace& file) : archive_{archive}, file_{file} {}

  Contents read(const Expectation& expected) {
    Member format_bytes{archive_, file_, "format"};
    const std::string format = NpyArray{format_bytes, file_}.read_word(format_bytes, file_);
    const RawNumbers shape = numbers("shape").real;
    if (shape.count != 1 && shape.count != 2) file_.fail("the sparse array must have one or two dimensions");
    // One dimension makes a column.
    const bool flat = shape.count == 1;
    const std::array sides{shape.index(file_, 0, INT64_MAX / 2),
                           flat ? 1 : shape.index(file_, 1, INT64_MAX / 2)};
    check_shape(file_, expected, sides[0], sides[1]);
    rows_ = static_cast<Index>(sides[0]);
    columns_ = static_cast<Index>(sides[1]);
    const RawValues values = numbers("data");
    const NpyArray& data = arrays_.back();
    if (data.by_columns && data.shape.size() > 1)
      file_.fail("its values are in Fortran's order; save A.tocsr() instead");
    if (format == "coo") return from_coordinates(values, shape.count);
    if (format == "dia") return from_diagonals(values, data.columns());
    CompressedLayout layout{format == "csc" || flat};
    const auto is_side = [](std::int64_t side) { return side > 0 && side <= INT32_MAX; };
    if (format == "bsr" && data.shape.size() == 3 && is_side(data.shape[1]) && is_side(data.shape[2])) {
      layout = {false, static_cast<Index>(data.shape[1]), static_cast<Index>(data.shape[2])};
    } else if (format != "csr" && format != "csc") {
      file_.fail(fmt::format("the sparse format {} is not read; save A.tocsr() instead", excerpt(format)));
    }
    const RawNumbers offsets = numbers("indptr").real;
    return compressed_contents(file_, offsets, numbers("indices").real, values, rows_, columns_, layout);
  }

 private:
  RawValues numbers(const std::string& name) {
    Member bytes{archive_, file_, name};
    const RawValues values = arrays_.emplace_back(bytes, file_).read_numbers(bytes, file_);
    bytes.finish();
    return values;
  }

  /// Later releases of SciPy have one array, with a row for each dimension.
  std::array<RawNumbers, 2> coordinates(std::size_t dimensions) {
    if (zip_name_locate(archive_, "coords.npy", 0) < 0) return {numbers("row").real, numbers("col").real};
    RawNumbers first = numbers("coords").real;
    const bool interleaved = arrays_.back().by_columns;
    first.count /= dimensions;
    const std::size_t offset =
        first.count == 0 || dimensions == 1 ? 0 : first.stride * (interleaved ? 1 : first.count);
    if (interleaved) first.stride *= dimensions;
    RawNumbers second = first;
    second.data += offset;
    return {first, second};
  }

  Contents from_coordinates(const RawValues& values, std::size_t dimensions) {
    const auto [rows, columns] = coordinates(dimensions);
    if (rows.count != values.real.count)
      file_.fail("the sparse matrix is damaged: its arrays differ in length");
    check_memory(file_, 56.0 * static_cast<double>(rows.count));
    Entries entries{values.imaginary.has_value()};
    for (std::size_t k = 0; k < rows.count; ++k) {
      entries.list_checked(file_, static_cast<Index>(rows.index(file_, k, rows_)),
                           dimensions == 1 ? 0 : static_cast<Index>(columns.index(file_, k, columns_)),
                           values[k]);
    }
    return std::move(entries).finish(file_, rows_, columns_);
  }

  /// Each diagonal is stored by column.
  Contents from_diagonals(const RawValues& values, std::int64_t length) {
    const RawNumbers offsets = numbers("offsets").real;
    if (static_cast<double>(offsets.count) * static_cast<double>(length) !=
        static_cast<double>(values.real.count))
      file_.fail("the sparse matrix is damaged: its arrays differ in length");
    check_memory(file_, 56.0 * static_cast<double>(values.real.count));
    Entries entries{values.imaginary.has_value()};
    for (std::size_t k = 0; k < offsets.count; ++k) {
      for (Index column = 0; column < std::min<std::int64_t>(length, columns_); ++column) {
        const double row = column - offsets[k];
        if (row >= 0 && row < rows_)
          entries.add_checked(file_, static_cast<Index>(row), column, values[k * length + column]);
      }
    }
    return std::move(entries).finish(file_, rows_, columns_);
  }

  zip_t* archive_;
  const FilePlace& file_;
  std::deque<NpyArray> arrays_;
  Index rows_ = 0;
  Index columns_ = 0;
};

}  // namespace

Contents read_npz(const std::filesystem::path& path, const FilePlace& file, const Expectation& expected,
                  const std::string& variable) {
  const std::unique_ptr<zip_t, decltype(&zip_discard)> archive{zip_open(path.c_str(), ZIP_RDONLY, nullptr),
                                                               zip_discard};
  if (!archive)
    file.fail("the file is a zip archive, a workbook or a NumPy .npz, but is damaged or truncated");
  const auto has = [&](const char* name) { return zip_name_locate(archive.get(), name, 0) >= 0; };
  if (has("format.npy") && has("shape.npy") && variable.empty())
    return SparseArchive{archive.get(), file}.read(expected);
  std::vector<Variable> variables;
  for (zip_int64_t k = 0; k < std::min(zip_get_num_entries(archive.get(), 0), most_members); ++k) {
    const char* whole_name = zip_get_name(archive.get(), k, 0);
    std::string name = whole_name == nullptr ? "" : whole_name;
    if (!name.ends_with(".npy")) continue;
    name.resize(name.size() - 4);
    Member bytes{archive.get(), file, name};
    const NpyArray array{bytes, file};
    variables.push_back({name, array.rows(), array.columns()});
  }
  if (variables.empty()) file.fail("the file is a zip archive or a workbook; unpack it, or save it as CSV");
  Member bytes{archive.get(), file, variables[choose_variable(file, variables, expected, variable)].name};
  Contents contents = read_npy(bytes, file, expected);
  bytes.finish();
  return contents;
}

}  // namespace gabp::runtime
