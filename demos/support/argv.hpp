#pragma once

#include <string>
#include <vector>

namespace gabp::demos {

/// The words as `exec` takes them, for as long as they last.
inline std::vector<char*> argv_of(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1, nullptr);
  for (std::size_t k = 0; k < words.size(); ++k) pointers[k] = words[k].data();
  return pointers;
}

}  // namespace gabp::demos
