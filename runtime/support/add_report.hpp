#pragma once

#include <algorithm>
#include <gabp/result.hpp>
#include <tuple>

namespace gabp::runtime {

/// Makes `all` the report of one more right-hand side too. The work adds up, and the residual and the error
/// are the largest. The rest is the worst column's: a cancelled one, else a failed one, else by residual.
inline void add_report(Report next, Report& all) {
  const auto badness = [](const Report& report) {
    return std::tuple{report.status == Status::cancelled, !report.converged(), report.relative_residual};
  };
  if (all.warning.empty() || (!next.warning.empty() && next.error_estimate > all.error_estimate))
    all.warning = next.warning;
  all.lost_workers.insert(all.lost_workers.end(), next.lost_workers.begin(), next.lost_workers.end());
  if (badness(next) > badness(all)) {
    std::swap(all, next);
    all.warning = std::move(next.warning);
    all.lost_workers = std::move(next.lost_workers);
  }
  for (const auto count : {&Report::iterations, &Report::messages, &Report::belief_messages, &Report::bytes,
                           &Report::workers_lost})
    all.*count += next.*count;
  all.setup_seconds += next.setup_seconds;
  all.solve_seconds += next.solve_seconds;
  all.relative_residual = std::max(all.relative_residual, next.relative_residual);
  all.misfit = std::max(all.misfit, next.misfit);
  all.error_estimate = std::max(all.error_estimate, next.error_estimate);
  all.streamed = all.streamed && next.streamed;
}

}  // namespace gabp::runtime
