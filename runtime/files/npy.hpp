#pragma once

#include "runtime/files/arrays.hpp"
#include "runtime/files/byte_source.hpp"

namespace gabp::runtime {

inline constexpr std::string_view npy_magic = "\x93NUMPY";

/// One of NumPy's arrays. Its header is parsed as text, and nothing is ever evaluated or unpickled.
class NpyArray {
 public:
  /// Reads the header alone.
  NpyArray(ByteSource& bytes, const FilePlace& file);

  [[nodiscard]] bool numeric() const {
    return std::string_view{"fciub"}.find(kind_) != std::string_view::npos;
  }
  /// A vector is one column.
  [[nodiscard]] std::int64_t rows() const { return shape.empty() ? 1 : shape[0]; }
  [[nodiscard]] std::int64_t columns() const { return shape.size() < 2 ? 1 : shape[1]; }

  /// Each reads the rest. The numbers last as long as this does.
  RawValues read_numbers(ByteSource& bytes, const FilePlace& file);
  std::string read_word(ByteSource& bytes, const FilePlace& file);

  std::vector<std::int64_t> shape;
  bool by_columns = false;

 private:
  void read_data(ByteSource& bytes, const FilePlace& file);

  char order_ = '<';
  char kind_ = 'O';
  std::size_t width_ = 0;
  nodes::Buffer<char> data_;
};

/// What precedes the values of an array of doubles, or of complex ones, that is stored by columns.
std::string npy_header(std::size_t rows, std::size_t columns, bool complex);

}  // namespace gabp::runtime
