#pragma once

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "runtime/files/text.hpp"

namespace gabp::runtime::command {

/// The letters to add, drop, change or swap to turn one word into the other.
inline std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> before(b.size() + 1);
  std::vector<std::size_t> last(b.size() + 1);
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (std::size_t i = 1; i <= a.size(); ++i) {
    before.swap(last);
    last.swap(row);
    row[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      row[j] = std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        row[j] = std::min(row[j], before[j - 2] + 1);
    }
  }
  return row.back();
}

/// "; did you mean NAME?" for the nearest name, or nothing if none is near. A name that starts as the other
/// does is near however long it goes on.
inline std::string suggestion(std::string_view typed, const std::vector<std::string>& names) {
  const auto bare = [](std::string_view word) {
    return lower_case(word.substr(std::min(word.find_first_not_of('-'), word.size()), 64));
  };
  const std::string given = bare(typed);
  std::size_t least = std::max<std::size_t>(2, given.size() / 2 + 1);
  std::string nearest;
  for (const std::string& name : names) {
    const std::string known = bare(name);
    const bool shares_start =
        std::min(given.size(), known.size()) >= 3 && (given.starts_with(known) || known.starts_with(given));
    const std::size_t distance =
        std::min(edit_distance(given, known), shares_start ? std::size_t{given.size() > 3 ? 2U : 1U} : least);
    if (distance >= least) continue;
    least = distance;
    nearest = name;
  }
  return nearest.empty() ? "" : "; did you mean " + nearest + "?";
}

}  // namespace gabp::runtime::command
