#include "runtime/files/foreign_formats.hpp"

#include <array>

namespace gabp::runtime {
namespace {

using namespace std::string_view_literals;

struct Signature {
  std::size_t offset;
  std::string_view bytes;
  std::string_view advice;
};

constexpr auto from_r = R"(R's own; in R, Matrix::writeMM(as(A, "CsparseMatrix"), "A.mtx"))"sv;
constexpr auto from_julia = R"(Julia's own; in Julia, using MatrixMarket; mmwrite("A.mtx", A))"sv;
constexpr auto from_pickle =
    R"(a Python pickle, which is never read; in Python, scipy.sparse.save_npz("A.npz", A))"sv;

constexpr std::array signatures{
    Signature{0, "\xD0\xCF\x11\xE0", "an Excel workbook; save it as CSV"},
    Signature{0, "BZh9", "packed with bzip2; unpack it first"},
    Signature{0, "\xFD\x37zXZ", "packed with xz; unpack it first"},
    Signature{0, "\x28\xB5\x2F\xFD", "packed with zstd; unpack it first"},
    Signature{0, "\x1F\x8B", "packed with gzip twice; unpack it first"},
    Signature{256, "\0ustar"sv, "a tar archive; unpack it and give the .mtx file inside"},
    Signature{0, "\x80\x02", from_pickle},
    Signature{0, "\x80\x03", from_pickle},
    Signature{0, "\x80\x04", from_pickle},
    Signature{0, "\x80\x05", from_pickle},
    Signature{0, "RDX", from_r},
    Signature{0, "X\n\0\0\0"sv, from_r},
    Signature{0, "HDF5-based Julia", from_julia},
    Signature{0, "Julia data file", from_julia},
    Signature{0, "7JL", from_julia},
    Signature{0, "Mat Object:", "PETSc's printout; view the matrix with -mat_view binary:A.bin"},
    Signature{0, "Vec Object:", "PETSc's printout; view the vector with -vec_view binary:b.bin"},
    Signature{0, "Octave-1-", R"(Octave's binary; in Octave, save("-v7", "A.mat", "A"))"},
    Signature{0, "\x89HDF", R"(HDF5; load it in Python, and then scipy.sparse.save_npz("A.npz", A))"},
    Signature{0, "PAR1", R"(Parquet; in Python, pandas.read_parquet(name).to_csv("A.csv"))"},
};

}  // namespace

std::optional<std::string_view> foreign_format(std::string_view start) {
  for (const Signature& format : signatures) {
    if (start.size() > format.offset && start.substr(format.offset).starts_with(format.bytes))
      return format.advice;
  }
  return {};
}

}  // namespace gabp::runtime
