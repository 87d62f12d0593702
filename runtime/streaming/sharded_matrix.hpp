#pragma once

#include "runtime/analysis/facts.hpp"
#include "runtime/analysis/graph.hpp"
#include "runtime/analysis/points.hpp"
#include "runtime/placement/layout.hpp"
#include "runtime/streaming/shard_job.hpp"

namespace gabp::runtime {

class Deployment;

/// A square matrix that lies on the workers, in shards that outlast the jobs which solve it. Rows are the
/// user's. Every member survives a lost worker, by reading its rows again, and may throw `Abandoned`. One
/// thread at a time may use it.
class ShardedMatrix final : public RowSource {
 public:
  /// Reads the source, measures it, and has the shards divide the rows among themselves.
  ShardedMatrix(std::shared_ptr<detail::EntrySource> source, Deployment& deployment, const Watch& watch,
                const Options& options);

  [[nodiscard]] Index rows() const override { return source_->rows; }
  [[nodiscard]] Index columns() const override { return source_->columns; }
  /// Brings the rows here, so it is for samples, and for what the shards cannot work out.
  [[nodiscard]] RowBlock read(Index first, Index end) const override;
  [[nodiscard]] nodes::Buffer<double> diagonal() const override;
  [[nodiscard]] nodes::Buffer<double> column_weights(std::span<const double> factors) const override;
  [[nodiscard]] nodes::Buffer<double> row_sizes() const;

  /// Some rows of b - A x, which the shards find in twice the precision.
  struct Residuals {
    /// Whether all that came before is to be forgotten.
    bool afresh;
    std::span<const Index> rows;
    const v1::ShardReply& found;
  };
  /// An empty b is zero.
  void find_residual(std::span<const double> b, std::span<const double> x,
                     const std::function<void(const Residuals&)>& read) const;

  /// Has the shards leave their rows for a job, and completes its layout. False if the workers are no longer
  /// those of `epoch`.
  bool shelve(Layout& layout, std::span<const double> residual_weights, int epoch) const;
  /// Moves the shards to the workers that are now in use.
  void settle() const;
  [[nodiscard]] Matrix gather() const { return source_->gather(); }

  std::int64_t nonzeros = 0;
  /// Without the rows' sizes.
  Facts facts;
  Growth growth;
  Points points;
  /// Whether it is weakly chained dominant by rows, and whether its columns are dominant too.
  bool grounded = false;
  bool dominant_columns = false;

 private:
  void analyse(const Options& options);
  void measure();
  void place() const;
  void divide(bool traverse) const;
  /// Does the work again on the workers that are left, whenever one is lost.
  void with_shards(const std::function<void(ShardJob&)>& work) const;
  [[nodiscard]] nodes::Buffer<double> ask(v1::Ask::Quantity quantity,
                                          std::span<const double> operand = {}) const;
  [[nodiscard]] std::shared_ptr<const detail::MatrixStorage> fetch(std::span<const Index> wanted) const;

  std::shared_ptr<detail::EntrySource> source_;
  Deployment* deployment_;
  const Watch* watch_;
  /// No shard's start cuts a point of this size.
  int alignment_;
  bool mirrored_ = false;
  /// Until the points are known, the shards cannot be evened out.
  bool analysed_ = false;

  /// Where the shards are is no part of the matrix's value.
  struct Placement {
    std::unique_ptr<ShardJob> job;
    std::vector<int> shares;
    std::vector<std::int64_t> entries;
    int epoch = 0;
    /// Whether the job takes commands, and whether its shards hold each row once.
    bool working = false;
    bool whole = false;
    std::shared_ptr<const nodes::Buffer<Index>> order;
    /// The inverse of `order`, once a row has been fetched.
    nodes::Buffer<Index> position;
  };
  mutable Placement placed_;
};

}  // namespace gabp::runtime
