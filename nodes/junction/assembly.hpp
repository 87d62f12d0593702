#pragma once

#include "nodes/junction/dense_work.hpp"
#include "nodes/junction/simplicial_factor.hpp"

namespace gabp::nodes {

/// The upward rule for precisions, which numerical analysts call the multifrontal method: adds a clique's own
/// entries to its children's messages and to what its simplicial factor has left, eliminates its variables,
/// and leaves the message for its parent.
class Assembly {
 public:
  Assembly(const v1::Setup& setup, int labels, DenseWork& work);

  /// Lists the front's rows and columns, and returns the bytes that it and its message will take. A front
  /// that was made before, for other values, keeps its separator and its memory.
  std::size_t begin(const Arrowheads& own, const SimplicialFactor& simplicial,
                    std::span<CliqueMessage* const> children, Front& front);
  /// Frees the children's values as it goes, unless they are to be kept.
  CliqueMessage eliminate(bool keep_children);

  /// For the downward passes, which need no more than one front at a time either.
  Places row_places;
  Places column_places;

 private:
  /// A child's rows up to `end`, which all lie so many places further on in the front.
  struct Run {
    int end;
    int shift;
  };

  void list_separator();
  void fill_fully_summed_columns();
  CliqueMessage symmetric_message(bool keep_children);
  CliqueMessage general_message(bool keep_children);
  void map_rows(std::span<const int> labels);
  void find_runs(int first);
  void add_runs(const double* from, double* to, int row, const Run* run) const;
  template <class Visitor>
  int for_each_in_general_complement(Visitor visit);
  [[nodiscard]] int start_of_ascent() const;
  void add_symmetric(CliqueMessage& child, Panel target, bool fully_summed);
  void add_symmetric_complement(Panel target, bool fully_summed);
  template <class Visitor>
  void for_each_own_entry(bool of_rows, Visitor visit) const;

  bool symmetric_;
  bool try_cholesky_;
  DenseWork* work_;
  const Arrowheads* own_ = nullptr;
  const SimplicialFactor* simplicial_ = nullptr;
  std::span<CliqueMessage* const> children_;
  Front* front_ = nullptr;
  Buffer<int> listed_;
  /// The front's place for each row of the child in hand.
  Buffer<int> map_;
  Buffer<Run> runs_;
};

}  // namespace gabp::nodes
