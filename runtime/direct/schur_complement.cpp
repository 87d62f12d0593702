#include "runtime/direct/schur_complement.hpp"

#include "nodes/support/sorted.hpp"
#include "runtime/direct/elimination.hpp"
#include "runtime/matrix/assembly.hpp"
#include "runtime/support/machine.hpp"

namespace gabp::runtime {
namespace {

constexpr std::size_t block_width = 32;
// An entry here, in the list of changes, and in the matrix that they go into.
constexpr double bytes_per_entry = 64;
constexpr double few_bytes = 1e7;

/// Variables that are joined to each other, and the dense block that they leave among their neighbours.
struct Piece {
  std::vector<Index> neighbours;
  /// A column for each neighbour, after one for b.
  std::vector<double> block;

  double& at(std::size_t row, std::size_t column) { return block[column * neighbours.size() + row]; }
};

/// By the first variable of each.
std::map<Index, Piece> pieces_of(const InnerPart& part, Components& joined) {
  for (const Triplet& entry : part.entries) joined.join(entry.row, entry.column);
  std::map<Index, Piece> pieces;
  for (const Triplet& entry : part.outward)
    pieces[joined.root_of(entry.row)].neighbours.push_back(entry.column);
  double bytes = 0;
  for (auto& [first, piece] : pieces) {
    nodes::sort_unique(piece.neighbours);
    bytes += bytes_per_entry * std::pow(piece.neighbours.size(), 2);
  }
  if (bytes > few_bytes && bytes > static_cast<double>(available_memory()))
    refuse_factor("about", bytes, static_cast<double>(available_memory()));
  for (auto& [first, piece] : pieces)
    piece.block.resize(piece.neighbours.size() * (piece.neighbours.size() + 1));
  return pieces;
}

SchurComplement list(std::map<Index, Piece>& pieces, bool symmetric) {
  SchurComplement found;
  for (auto& [first, piece] : pieces) {
    for (std::size_t i = 0; i < piece.neighbours.size(); ++i) {
      found.b.emplace_back(piece.neighbours[i], piece.at(i, 0));
      for (std::size_t j = 0; j < piece.neighbours.size(); ++j) {
        const double value = symmetric && j > i ? piece.at(j, i + 1) : piece.at(i, j + 1);
        if (value != 0) found.entries.push_back({piece.neighbours[i], piece.neighbours[j], value});
      }
    }
  }
  return found;
}

}  // namespace

// The pieces are independent, so one right-hand side serves a neighbour of each.
std::optional<SchurComplement> schur_complement(const InnerPart& part, int threads, Watch& watch) {
  const auto size = static_cast<Index>(part.b.size());
  Components joined{size};
  std::map<Index, Piece> pieces = pieces_of(part, joined);
  std::vector<std::pair<Piece*, std::size_t>> ends;
  std::size_t columns = 0;
  for (const Triplet& entry : part.outward) {
    Piece& piece = pieces[joined.root_of(entry.row)];
    ends.emplace_back(&piece, nodes::place_in(piece.neighbours, entry.column));
    columns = std::max(columns, piece.neighbours.size() + 1);
  }

  const Options options{.method = Method::direct, .threads = threads};
  Deployment here{options, watch};
  const System inner{assemble(size, size, part.entries), 0, false, here.engine()};
  Elimination elimination{here};
  elimination.load(inner);
  elimination.prepare_inverse();
  if (elimination.singular()) return std::nullopt;
  for (std::size_t first = 0; first < columns; first += block_width) {
    const std::size_t width = std::min(block_width, columns - first);
    Vector sides(size * width, 0.0);
    for (Index row = 0; first == 0 && row < size; ++row) sides[row * width] = part.b[row];
    for (std::size_t k = 0; k < ends.size(); ++k) {
      const std::size_t side = ends[k].second + 1 - first;
      if (side < width) sides[part.outward[k].row * width + side] = part.outward[k].value;
    }
    // With a reduction, a factor that has small pivots is refined.
    const Vector x = elimination.apply(sides, {.width = static_cast<int>(width), .reduction = 1}).x;
    for (std::size_t k = 0; k < ends.size(); ++k) {
      const auto& [piece, row] = ends[k];
      for (std::size_t side = 0; side < width && first + side <= piece->neighbours.size(); ++side)
        piece->at(row, first + side) -= part.inward[k].value * x[part.inward[k].column * width + side];
    }
  }
  return list(pieces, part.symmetric);
}

}  // namespace gabp::runtime
