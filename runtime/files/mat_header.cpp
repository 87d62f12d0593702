#include "runtime/files/mat_header.hpp"

#include <array>
#include <bit>
#include <cstdint>
#include <fstream>
#include <string>

#include "runtime/files/arrays.hpp"

namespace gabp::runtime {
namespace {

using namespace std::string_view_literals;

// A later level's header ends with two bytes of version, and two that show their order.
constexpr std::size_t mat_header_bytes = 128;
constexpr std::size_t version_place = 124;
// A variable of level 4 starts with five words: type, rows, columns, whether it is complex, and its name's
// length.
constexpr std::size_t words_bytes = 20;
constexpr std::uint32_t longest_name = 64;

std::uint32_t word_at(std::string_view bytes, std::size_t index, bool big_endian) {
  const bool swapped = big_endian != (std::endian::native == std::endian::big);
  const RawNumbers words{bytes.data(), bytes.size() / 4, RawNumbers::Kind::natural, 4, 4, swapped};
  return static_cast<std::uint32_t>(words[index]);
}

/// The length of the level 4 variable that starts with these bytes, if one does.
std::optional<double> level_four_bytes(std::string_view start) {
  if (start.size() < words_bytes) return {};
  constexpr std::array widths{8, 4, 4, 2, 2, 1};
  for (const bool big_endian : {false, true}) {
    // The type's decimal digits are the order of the bytes, a zero, the kind of number, and the kind of
    // matrix.
    const std::uint32_t type = word_at(start, 0, big_endian) - (big_endian ? 1000 : 0);
    const std::uint32_t complex = word_at(start, 3, big_endian);
    const std::uint32_t name = word_at(start, 4, big_endian);
    if (type / 10 >= widths.size() || type % 10 > 2 || complex > 1 || name < 2 || name > longest_name)
      continue;
    const double count = 1.0 * word_at(start, 1, big_endian) * word_at(start, 2, big_endian) * (1 + complex);
    return words_bytes + name + count * widths.at(type / 10);
  }
  return {};
}

}  // namespace

std::optional<MatLevel> mat_level(std::string_view start) {
  const std::string_view mark = start.size() < mat_header_bytes ? "" : start.substr(version_place, 4);
  if (mark == "\0\1IM"sv || mark == "\1\0MI"sv) return MatLevel::five;
  if (mark == "\0\2IM"sv || mark == "\2\0MI"sv) return MatLevel::hdf5;
  // Such a file is damaged, and is to be called so.
  if (start.starts_with("MATLAB 5.0 MAT") || start.starts_with("MATLAB 7.3 MAT")) return MatLevel::five;
  return level_four_bytes(start) ? std::optional{MatLevel::four} : std::nullopt;
}

bool is_whole_mat(const std::filesystem::path& path) {
  std::ifstream stream{path, std::ios::binary | std::ios::ate};
  const auto size = static_cast<double>(stream.tellg());
  const auto bytes_at = [&](double place, std::size_t count) {
    std::string bytes(count, '\0');
    stream.clear();
    bytes.resize(
        stream.seekg(static_cast<std::streamoff>(place)).read(bytes.data(), std::ssize(bytes)).gcount());
    return bytes;
  };
  const std::string header = bytes_at(0, mat_header_bytes);
  const std::optional<MatLevel> level = mat_level(header);
  if (level == MatLevel::hdf5) return true;
  double place = level == MatLevel::four ? 0 : mat_header_bytes;
  while (place + 8 <= size) {
    const std::string start = bytes_at(place, words_bytes);
    if (start.size() < 8) return false;
    place += level == MatLevel::four ? level_four_bytes(start).value_or(size + 1)
                                     : 8.0 + word_at(start, 1, header.ends_with("MI"));
  }
  return place <= size;
}

}  // namespace gabp::runtime
