#include "runtime/files/npy.hpp"

#include <bit>
#include <charconv>

#include "runtime/files/readers.hpp"
#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t longest_header = 1 << 16;
constexpr std::size_t npy_chunk_bytes = 1 << 20;
constexpr std::size_t header_alignment = 64;
constexpr char native_order = std::endian::native == std::endian::little ? '<' : '>';

void read_exactly(ByteSource& bytes, const FilePlace& file, char* place, std::size_t count) {
  if (bytes.read(place, count) != count) file.fail("the NumPy array ends early; the file is truncated");
}

/// The header's text from the key's value on.
std::string_view value_of(const FilePlace& file, std::string_view header, std::string_view key) {
  const std::size_t colon = header.find(':', header.find(key));
  if (colon == std::string_view::npos) file.fail(fmt::format("the NumPy array's header lacks its {}", key));
  return trimmed(header.substr(colon + 1));
}

}  // namespace

NpyArray::NpyArray(ByteSource& bytes, const FilePlace& file) {
  std::string header(npy_magic.size() + 2, '\0');
  read_exactly(bytes, file, header.data(), header.size());
  if (!header.starts_with(npy_magic)) file.fail("an array in it is not in NumPy's format");
  std::array<char, 4> digits{};
  read_exactly(bytes, file, digits.data(), header[npy_magic.size()] == 1 ? 2 : 4);
  std::size_t length = 0;
  for (std::size_t k = digits.size(); k-- > 0;)
    length = length << 8 | static_cast<unsigned char>(digits.at(k));
  if (length > longest_header) file.fail("the NumPy array's header is too long");
  header.resize(length);
  read_exactly(bytes, file, header.data(), length);

  const std::string_view type = value_of(file, header, "descr");
  if (type.size() > 3 && type[0] != '[') {
    order_ = type[1];
    kind_ = type[2];
    std::from_chars(&type[3], type.data() + type.size(), width_);
    width_ = std::min(width_, longest_header) * (kind_ == 'U' ? 4 : 1);
  }
  by_columns = value_of(file, header, "fortran_order").starts_with("True");
  std::string_view sides = value_of(file, header, "shape");
  sides = sides.substr(0, sides.find(')'));
  while (!(sides = sides.substr(std::min(sides.find_first_not_of("(, L"), sides.size()))).empty()) {
    const auto [end, error] =
        std::from_chars(sides.data(), sides.data() + sides.size(), shape.emplace_back());
    if (error != std::errc{} || shape.back() < 0) file.fail("the NumPy array's shape is damaged");
    sides.remove_prefix(end - sides.data());
  }
}

// In chunks, so that memory follows what really arrives.
void NpyArray::read_data(ByteSource& bytes, const FilePlace& file) {
  auto total = static_cast<double>(width_);
  for (const std::int64_t side : shape) total = std::min(total * static_cast<double>(side), 1e30);
  if (const auto bound = bytes.size_bound(); bound && total > static_cast<double>(*bound))
    file.fail("the NumPy array ends early; the file is truncated");
  check_memory(file, total);
  for (auto left = static_cast<std::size_t>(total); left > 0;) {
    const std::size_t count = std::min(left, npy_chunk_bytes);
    data_.resize(data_.size() + count);
    read_exactly(bytes, file, &data_[data_.size() - count], count);
    left -= count;
  }
}

RawValues NpyArray::read_numbers(ByteSource& bytes, const FilePlace& file) {
  if (kind_ == 'O') {
    file.fail(
        "the NumPy array holds Python objects or records, and a pickle is never read; save a sparse matrix "
        "with scipy.sparse.save_npz(\"A.npz\", A), or a dense one with numpy.save(\"A.npy\", "
        "A.astype(float))");
  }
  const bool floating = kind_ == 'f' || kind_ == 'c';
  const std::size_t width = kind_ == 'c' ? width_ / 2 : width_;
  if (!numeric() || !std::has_single_bit(width_) || width > 8 || (floating && width < 4))
    file.fail("the NumPy array's type is not read; convert it with .astype(float) or .astype(complex)");
  read_data(bytes, file);
  using Kind = RawNumbers::Kind;
  RawValues values{{data_.data(), data_.size() / width_,
                    floating       ? Kind::floating
                    : kind_ == 'i' ? Kind::integer
                                   : Kind::natural,
                    width, width_, (order_ == '<' || order_ == '>') && order_ != native_order}};
  if (kind_ == 'c') values.imaginary.emplace(values.real).data += data_.empty() ? 0 : width;
  return values;
}

std::string NpyArray::read_word(ByteSource& bytes, const FilePlace& file) {
  if ((kind_ != 'S' && kind_ != 'U') || !shape.empty()) return {};
  read_data(bytes, file);
  std::erase(data_, '\0');
  return {data_.begin(), data_.end()};
}

std::string npy_header(std::size_t rows, std::size_t columns, bool complex) {
  std::string text = fmt::format("{{'descr': '{}{}', 'fortran_order': {}, 'shape': ({},{}), }}", native_order,
                                 complex ? "c16" : "f8", columns == 1 ? "False" : "True", rows,
                                 columns == 1 ? "" : fmt::format(" {}", columns));
  const std::size_t lead = npy_magic.size() + 4;
  text.resize((lead + text.size() + header_alignment) / header_alignment * header_alignment - lead - 1, ' ');
  text += '\n';
  return std::string{npy_magic} +
         std::string{1, 0, static_cast<char>(text.size()), static_cast<char>(text.size() >> 8)} + text;
}

Contents read_npy(ByteSource& bytes, const FilePlace& file, const Expectation& expected) {
  NpyArray array{bytes, file};
  if (array.shape.size() > 2)
    file.fail(fmt::format("the NumPy array has {} dimensions, but may have 1 or 2", array.shape.size()));
  if (array.numeric()) check_shape(file, expected, array.rows(), array.columns());
  const RawValues values = array.read_numbers(bytes, file);
  return dense_contents(file, values, static_cast<Index>(array.rows()), static_cast<Index>(array.columns()),
                        array.by_columns);
}

}  // namespace gabp::runtime
