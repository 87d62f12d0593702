#include "runtime/files/market_entries.hpp"

namespace gabp::runtime {

Contents read_matrix_market(LineReader& text, const Expectation& expected) {
  const MarketHeader header = read_market_header(text, expected);
  Entries entries{header.complex};
  const auto finish = [&](Symmetry symmetry) {
    return std::exchange(entries, Entries{header.complex})
        .finish(text, header.rows, header.columns, symmetry,
                header.hermitian && symmetry != Symmetry::general);
  };
  if (const auto line = EntryReader{text, header, entries}.read()) {
    // Entries may lie on either side of the diagonal, but a pair given twice could be meant once or summed.
    const Contents given = finish(Symmetry::general);
    given.for_each_part([&](Index i, Index j, double real, double imaginary) {
      if (j > i && given.at(j, i) != 0.0) {
        text.fail_at(
            *line,
            fmt::format("the banner calls for one triangle, but the other starts here, and both ({0}, {1}) "
                        "and ({1}, {0}) are given; keep one triangle, or write \"general\" in the banner",
                        i + 1, j + 1));
      }
      entries.add(i, j, real, imaginary);
    });
  }
  return finish(header.symmetry);
}

}  // namespace gabp::runtime
