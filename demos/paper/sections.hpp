#pragma once

#include <filesystem>

namespace gabp::demos {

/// Each prints one part of the paper, and writes its pictures and tables into `folder`.
void show_toy(const std::filesystem::path& folder);
void show_counts(const std::filesystem::path& folder);
void show_traffic(const std::filesystem::path& folder);
void show_rectangular(const std::filesystem::path& folder);

}  // namespace gabp::demos
