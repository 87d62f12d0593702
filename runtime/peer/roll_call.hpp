#pragma once

#include <gabp/matrix.hpp>
#include <map>
#include <optional>

#include "nodes/peer/wire.hpp"

namespace gabp::runtime {

/// Which neighbours one peer misses, and for how long its columns have had no owner. Times are in seconds.
/// A neighbour is missing for as long as it may own such a column. Otherwise it is missing for a limited
/// time, and only if it may need this peer.
class RollCall {
 public:
  explicit RollCall(double wait) : wait_{wait} {}

  /// One whose rows are not known: it is `listed` to be dialled, or has called.
  void expect(const std::string& address, bool listed, double now);
  /// One that called has gone again, and never said what it owns.
  void forget_stranger(const std::string& address);
  void note_loss(const std::string& address, const wire::Ranges& rows, bool may_need_us, double now);
  void note_reason(const std::string& address, const std::string& reason);
  void dismiss(const std::string& address) { absentees_.erase(address); }
  /// Dismisses those whose rows have a new owner.
  void note_owner(const wire::Ranges& rows);
  /// All such columns, ascending.
  void note_unowned(std::span<const Index> columns, double now);

  /// As a list for the wire.
  [[nodiscard]] std::string missing(double now) const;
  [[nodiscard]] static std::string no_owner(const std::string& own_address, Index column);
  /// A sentence about a column that has had no owner for the whole wait, if there is one.
  [[nodiscard]] std::string overdue(const std::string& own_address, const std::string& neighbours,
                                    double now) const;
  /// When `missing` or `overdue` may next change by itself.
  [[nodiscard]] double next_change(double now) const;

 private:
  struct Absentee {
    std::optional<wire::Ranges> rows;
    double awaited_until = 0;
    bool stranger = false;
    std::string reason{};
  };

  [[nodiscard]] bool needed(const Absentee& absentee) const;

  double wait_;
  std::map<std::string, Absentee> absentees_;
  /// With the time since when.
  std::vector<std::pair<Index, double>> unowned_;
  std::pair<Index, double> oldest_{};
};

}  // namespace gabp::runtime
