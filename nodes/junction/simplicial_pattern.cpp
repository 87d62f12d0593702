#include <bit>
#include <numeric>

#include "nodes/junction/simplicial_factor.hpp"

namespace gabp::nodes {

/// The symbolic factorisation. Rows and columns are counted from 0 here: the variables, then the boundary. A
/// pair is one vertex of the elimination tree, named by its first variable.
class SimplicialFactor::Analysis {
 public:
  Analysis(SimplicialFactor& factor, const Arrowheads& entries, Places& places)
      : factor_{factor}, entries_{entries}, places_{places}, count_{factor.count_} {}

  void run() {
    list_boundary();
    list_entries_by_row();
    find_rows();
    fill_columns();
    add_complement();
  }

 private:
  static constexpr int none = -1;
  static constexpr std::size_t word_bits = 64;

  [[nodiscard]] int size() const { return count_ + static_cast<int>(factor_.boundary_.size()); }
  [[nodiscard]] int label_of(int row) const {
    return row < count_ ? factor_.first_ + row : factor_.boundary_[row - count_];
  }
  [[nodiscard]] int row_of(int label) const {
    return label - factor_.first_ < count_ ? label - factor_.first_ : count_ + places_[label];
  }

  /// Calls `visit(variable, label)`.
  template <class Visitor>
  void for_each_entry(Visitor visit) const {
    const int* label = entries_.labels.data();
    for (int variable = 0; variable < count_; ++variable) {
      const int length =
          entries_.column_lengths[variable] + (factor_.symmetric_ ? 0 : entries_.row_lengths[variable]);
      for (const int* end = label + length; label < end; ++label) visit(variable, *label);
    }
  }

  void list_boundary() {
    Buffer<int>& boundary = factor_.boundary_;
    places_.show(boundary);
    for (const int label : entries_.labels) {
      if (label - factor_.first_ < count_ || places_.has(label)) continue;
      places_.expect(label);
      boundary.push_back(label);
    }
    std::ranges::sort(boundary);
    places_.show(boundary);
  }

  void list_entries_by_row() {
    vertex_of_.resize(size());
    std::iota(vertex_of_.begin(), vertex_of_.end(), 0);
    for (const Pair& pair : factor_.pairs_) vertex_of_[pair.variable + 1] = pair.variable;
    entry_starts_.assign(size() + 2, 0);
    rows_of_entries_.resize(entries_.labels.size());
    int* row = rows_of_entries_.data();
    for_each_entry([&](int variable, int label) {
      require(label >= factor_.first_ + variable, "an entry belongs to an earlier variable");
      ++entry_starts_[(*row++ = row_of(label)) + 2];
    });
    std::partial_sum(entry_starts_.begin(), entry_starts_.end(), entry_starts_.begin());
    entry_vertices_.resize(entries_.labels.size());
    row = rows_of_entries_.data();
    for_each_entry([&](int variable, int /*label*/) {
      entry_vertices_[entry_starts_[*row++ + 1]++] = vertex_of_[variable];
    });
  }

  /// A row of the factor has the vertices on the paths from its entries up the tree, which grows meanwhile.
  void find_rows() {
    parents_.assign(count_, none);
    Buffer<int> last_row(size(), none);
    Buffer<int>& starts = factor_.starts_;
    starts.assign(size() + 1, 0);
    factor_.update_starts_.resize(size() + 1);
    std::size_t found = 0;
    for (int row = 0; row < size(); ++row) {
      factor_.update_starts_[row] = static_cast<int>(found);
      require(found < INT32_MAX / 2, "a simplicial factor is too large");
      if (found + count_ > columns_.size())
        columns_.resize(std::max(2 * found, entries_.labels.size()) + count_);
      const int own = vertex_of_[row];
      last_row[own] = row;
      for (int k = entry_starts_[row]; k < entry_starts_[row + 1]; ++k) {
        for (int vertex = entry_vertices_[k]; vertex < count_ && last_row[vertex] != row;
             vertex = parents_[vertex]) {
          last_row[vertex] = row;
          if (parents_[vertex] == none) parents_[vertex] = own;
          ++starts[columns_[found++] = vertex];
          if (vertex + 1 < count_ && vertex_of_[vertex + 1] == vertex)
            ++starts[columns_[found++] = vertex + 1];
        }
      }
    }
    factor_.update_starts_.back() = static_cast<int>(found);
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0);
  }

  void fill_columns() {
    const Buffer<int>& starts = factor_.starts_;
    Buffer<int> next(starts.begin(), starts.begin() + count_);
    factor_.rows_.resize(starts.back());
    factor_.updates_.resize(starts.back());
    for (int row = 0; row < size(); ++row) {
      const int label = label_of(row);
      for (int k = factor_.update_starts_[row]; k < factor_.update_starts_[row + 1]; ++k) {
        const int column = columns_[k];
        factor_.updates_[k] = {next[column], starts[column + 1]};
        factor_.rows_[next[column]++] = label;
      }
    }
  }

  /// The root of each subtree joins all that any of its columns does. Each place in the boundary gets a set
  /// of bits for those that it is joined to, which takes far less room than the front does.
  void add_complement() {
    Buffer<int>& rows = factor_.rows_;
    const std::size_t places = factor_.boundary_.size();
    const std::size_t words = (places + word_bits - 1) / word_bits;
    Buffer<std::uint64_t> joined(places * words, 0);
    std::vector<std::pair<std::size_t, std::uint64_t>> later;
    for (int variable = 0; variable < count_; ++variable) {
      if (parents_[variable] < count_) continue;
      later.clear();
      for (int k = factor_.starts_[variable + 1] - 1; k >= factor_.starts_[variable]; --k) {
        const std::size_t place = places_[rows[k]];
        for (const auto& [word, bits] : later) joined[place * words + word] |= bits;
        if (later.empty() || later.back().first != place / word_bits)
          later.emplace_back(place / word_bits, 0);
        later.back().second |= std::uint64_t{1} << place % word_bits;
      }
    }
    std::size_t count = 0;
    for (const std::uint64_t bits : joined) count += std::popcount(bits);
    require(rows.size() + count < INT32_MAX / 2, "a simplicial factor is too large");
    auto end = static_cast<int>(rows.size());
    rows.resize(end + count);
    factor_.complement_rows_.resize(count);
    int* next = factor_.complement_rows_.data();
    for (std::size_t place = 0; place < places; factor_.starts_[count_ + ++place] = end) {
      for (std::size_t word = place / word_bits; word < words; ++word) {
        for (std::uint64_t bits = joined[place * words + word]; bits != 0; bits &= bits - 1)
          rows[end++] =
              factor_.boundary_[*next++ = static_cast<int>(word * word_bits) + std::countr_zero(bits)];
      }
    }
  }

  SimplicialFactor& factor_;
  const Arrowheads& entries_;
  Places& places_;
  int count_;
  Buffer<int> vertex_of_;
  Buffer<int> parents_;
  Buffer<int> rows_of_entries_;
  /// The matrix by rows.
  Buffer<int> entry_starts_;
  Buffer<int> entry_vertices_;
  /// The column of each update.
  Buffer<int> columns_;
};

SimplicialFactor::SimplicialFactor(const Arrowheads& entries, std::span<const int> pairs, Scratch& scratch)
    : first_{entries.variables.front()},
      count_{static_cast<int>(entries.variables.size())},
      symmetric_{entries.row_lengths == nullptr} {
  for (int variable = 0; variable < count_; ++variable)
    require(entries.variables[variable] - variable == first_, "simplicial variables are not consecutive");
  pairs_.reserve(pairs.size());
  for (const int variable : pairs) {
    require(
        symmetric_ && variable >= (pairs_.empty() ? 0 : pairs_.back().variable + 2) && variable + 1 < count_,
        "a pair of pivots is out of place");
    pairs_.push_back({variable});
  }
  Analysis{*this, entries, scratch.places}.run();
  lower_.resize(rows_.size());
  upper_.resize(symmetric_ ? 0 : rows_.size());
  diagonal_.resize(count_ + boundary_.size());
  inverses_.resize(count_);
}

}  // namespace gabp::nodes
