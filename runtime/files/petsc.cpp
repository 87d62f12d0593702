#include <algorithm>
#include <bit>

#include "runtime/files/arrays.hpp"
#include "runtime/files/readers.hpp"

namespace gabp::runtime {
namespace {

using namespace std::string_view_literals;

constexpr std::int64_t vector_class = 1211214;
constexpr std::int64_t matrix_class = 1211216;
constexpr std::int64_t index_set_class = 1211218;
// In place of a matrix's number of entries.
constexpr std::int64_t dense_mark = -1;
constexpr std::size_t petsc_chunk_bytes = 1 << 20;

/// The file does not say how PETSc was configured, but only the right sizes lead from each object to the
/// next.
struct Sizes {
  std::size_t index;
  std::size_t real;
  bool complex;
};

struct Object {
  std::int64_t rows = 0;
  std::int64_t columns = 1;
  bool is_matrix = false;
  /// Both are empty in a dense one.
  RawNumbers row_lengths{};
  RawNumbers indices{};
  RawValues values{};
};

class Objects {
 public:
  Objects(std::string_view bytes, Sizes sizes) : rest_{bytes}, sizes_{sizes} {}

  /// Empty unless they fill the file exactly.
  std::vector<Object> list() && {
    std::vector<Object> objects;
    while (sound_ && !rest_.empty()) {
      const std::int64_t kind = next_index();
      Object object{.rows = next_index(), .is_matrix = kind == matrix_class};
      if (kind == index_set_class) {
        take_indices(object.rows);
        continue;
      }
      if (object.is_matrix) object.columns = next_index();
      const std::int64_t entries = object.is_matrix ? next_index() : dense_mark;
      sound_ =
          sound_ && (object.is_matrix || kind == vector_class) && std::min(object.rows, object.columns) >= 0;
      if (entries != dense_mark) {
        object.row_lengths = take_indices(object.rows);
        object.indices = take_indices(entries);
      }
      const double area = static_cast<double>(object.rows) * static_cast<double>(object.columns);
      object.values = take_values(
          entries == dense_mark ? static_cast<std::int64_t>(std::clamp(area, 0.0, 1e18)) : entries);
      objects.push_back(object);
    }
    return sound_ ? objects : std::vector<Object>{};
  }

 private:
  RawNumbers take(std::int64_t count, RawNumbers::Kind kind, std::size_t width, std::size_t stride) {
    sound_ = sound_ && count >= 0 && static_cast<std::size_t>(count) <= rest_.size() / stride;
    const RawNumbers numbers{rest_.data(), sound_ ? static_cast<std::size_t>(count) : 0, kind, width,
                             stride,       std::endian::native == std::endian::little};
    rest_.remove_prefix(numbers.count * stride);
    return numbers;
  }

  RawNumbers take_indices(std::int64_t count) {
    return take(count, RawNumbers::Kind::integer, sizes_.index, sizes_.index);
  }

  std::int64_t next_index() {
    const RawNumbers one = take_indices(1);
    return sound_ ? static_cast<std::int64_t>(std::clamp(one[0], -1e18, 1e18)) : 0;
  }

  RawValues take_values(std::int64_t count) {
    RawValues values{
        take(count, RawNumbers::Kind::floating, sizes_.real, sizes_.real * (sizes_.complex ? 2 : 1))};
    if (sizes_.complex)
      values.imaginary.emplace(values.real).data += values.real.count == 0 ? 0 : sizes_.real;
    return values;
  }

  std::string_view rest_;
  Sizes sizes_;
  bool sound_ = true;
};

nodes::Buffer<char> read_all(ByteSource& bytes, const FilePlace& file) {
  nodes::Buffer<char> data;
  for (std::size_t count = petsc_chunk_bytes; count == petsc_chunk_bytes;) {
    const std::size_t size = data.size();
    if (size + petsc_chunk_bytes > data.capacity()) check_memory(file, 2.0 * static_cast<double>(size));
    data.resize(size + petsc_chunk_bytes);
    count = bytes.read(&data[size], petsc_chunk_bytes);
    data.resize(size + count);
  }
  return data;
}

Contents petsc_contents(const FilePlace& file, const Object& object) {
  const auto rows = static_cast<Index>(object.rows);
  const auto columns = static_cast<Index>(object.columns);
  if (object.row_lengths.count == 0) return dense_contents(file, object.values, rows, columns, false);
  const auto entries = static_cast<std::int64_t>(object.indices.count);
  nodes::Buffer<std::int64_t> offsets{0};
  for (Index row = 0; row < rows; ++row)
    offsets.push_back(offsets.back() + object.row_lengths.index(file, row, entries - offsets.back() + 1));
  if (offsets.back() != entries) file.fail("the sparse matrix is damaged: its rows lack some of its entries");
  return compressed_contents(
      file, {reinterpret_cast<const char*>(offsets.data()), offsets.size(), RawNumbers::Kind::integer},
      object.indices, object.values, rows, columns, {});
}

}  // namespace

bool is_petsc_binary(std::string_view start) {
  return start.starts_with("\0\x12\x7B"sv) || start.starts_with("\0\0\0\0\0\x12\x7B"sv);
}

Contents read_petsc(ByteSource& bytes, const FilePlace& file, const Expectation& expected,
                    const std::string& variable) {
  const nodes::Buffer<char> data = read_all(bytes, file);
  const std::size_t index = data[1] == 0 ? 8 : 4;
  std::vector<Object> objects;
  for (const Sizes sizes : {Sizes{index, 8, false}, Sizes{index, 8, true}, Sizes{index, 4, false}}) {
    // Numbers that are too wide may swallow a whole object by chance.
    std::vector<Object> found = Objects{{data.data(), data.size()}, sizes}.list();
    if (found.size() > objects.size()) objects = std::move(found);
  }
  if (objects.empty())
    file.fail(
        "the PETSc file is damaged or truncated, or holds more than matrices and vectors of floats or "
        "doubles");
  // PETSc's own programs write the matrix, then b, and then any other vector.
  std::vector<Variable> variables;
  std::array<int, 2> counts{};
  for (const Object& object : objects) {
    const int count = ++counts.at(object.is_matrix ? 0 : 1);
    const std::string letter = object.is_matrix ? "A" : "b";
    variables.push_back(
        {count == 1 ? letter : fmt::format("{}{}", letter, count), object.rows, object.columns});
  }
  const Object& chosen = objects[choose_variable(file, variables, expected, variable)];
  check_shape(file, expected, chosen.rows, chosen.columns);
  return petsc_contents(file, chosen);
}

}  // namespace gabp::runtime
