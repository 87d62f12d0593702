#pragma once

#include <filesystem>
#include <functional>
#include <string_view>

namespace gabp::runtime {

enum class OutputFormat { matrix_market, csv, tsv, text, npy };

/// The format that the extension names, in any letter case. A device such as /dev/null needs none, and gets
/// text. Throws `InputError` otherwise.
OutputFormat output_format(const std::filesystem::path& path);

/// Such as /dev/null, or a pipe.
bool is_device(const std::filesystem::path& path);

/// Throws `InputError` unless the extension is known and a file can be written there. Touches nothing.
void check_output_path(const std::filesystem::path& path);

/// The same whatever the extension.
void check_writable(const std::filesystem::path& path);

/// Replaces the file only once all of `text` is written. Follows a symbolic link and keeps the file's mode.
/// Throws `InputError` and leaves the old file as it was if that fails.
void write_atomically(const std::filesystem::path& path, std::string_view text);

/// The same for text that is made piece by piece. If `make` throws, the old file is left too.
using TextSink = std::function<void(std::string_view)>;
void write_atomically(const std::filesystem::path& path, const std::function<void(const TextSink&)>& make);

}  // namespace gabp::runtime
