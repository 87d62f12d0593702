#include <cmath>

#include "runtime/files/mat_header.hpp"
#include "runtime/files/read.hpp"
#include "tests/fuzz/input.hpp"

namespace gabp::fuzz {

/// Stands in for `available_memory`, so that a header that promises gigabytes is refused and not obeyed.
std::uint64_t small_machine() asm("__wrap__ZN4gabp7runtime16available_memoryEv");
std::uint64_t small_machine() {
  return 2 << 20;
}

namespace {

void require_canonical(const Matrix& a) {
  for (Index row = 0; row < a.rows(); ++row) {
    Index last = -1;
    for (auto k = a.offsets()[row]; k < a.offsets()[row + 1]; last = a.indices()[k++])
      require(a.indices()[k] > last && a.indices()[k] < a.columns() && std::isfinite(a.values()[k]) &&
              a.values()[k] != 0);
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  // matio parses these.
  if (runtime::mat_level({reinterpret_cast<const char*>(bytes), size})) return -1;
  const std::string path = file_of(bytes, size);
  for (const Format format : {Format::automatic, static_cast<Format>(1 + size % 4)}) {
    may_refuse([&] {
      for (const runtime::Reading& reading : runtime::read_readings(path, format)) {
        require_canonical(reading.contents.real);
        if (reading.contents.imaginary) require_canonical(*reading.contents.imaginary);
      }
    });
  }
  may_refuse([&] {
    const std::size_t length =
        runtime::read_any_columns(path, {runtime::Expectation::Kind::columns, 2, 3}).real.at(0).size();
    require(length == 2 || length == 3);
  });
  return 0;
}

}  // namespace gabp::fuzz
