#include "runtime/files/output.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <gabp/error.hpp>
#include <optional>
#include <system_error>

#include "runtime/files/text.hpp"

namespace gabp::runtime {
namespace {

namespace fs = std::filesystem;

constexpr int most_links = 40;

[[noreturn]] void refuse_output(const fs::path& path, std::string_view cause) {
  throw InputError{fmt::format("{}: cannot write it: {}", path.string(), cause)};
}

[[noreturn]] void refuse_output(const fs::path& path, int error) {
  refuse_output(path, std::generic_category().message(error));
}

/// The end of a chain of symbolic links, which need not exist yet.
fs::path link_target(const fs::path& path) {
  fs::path target = path;
  for (int links = 0; links < most_links; ++links) {
    std::error_code not_a_link;
    const fs::path next = fs::read_symlink(target, not_a_link);
    if (not_a_link) return target;
    target = target.parent_path() / next;
  }
  refuse_output(path, ELOOP);
}

fs::path folder_of(const fs::path& path) {
  return path.has_parent_path() ? path.parent_path() : ".";
}

/// The status of the file that is there already, if any. Throws if it may not be replaced.
std::optional<struct stat> existing_file(const fs::path& path) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0) {
    if (errno != ENOENT) refuse_output(path, errno);
    return {};
  }
  if (S_ISDIR(status.st_mode)) refuse_output(path, "it is a directory");
  if (access(path.c_str(), W_OK) != 0) refuse_output(path, errno);
  return status;
}

/// Closes the descriptor, and returns the first error number or 0.
using TextMaker = std::function<void(const TextSink&)>;

void write_and_close(const fs::path& path, int descriptor, const TextMaker& make, bool to_disk) {
  try {
    make([&](std::string_view text) {
      while (!text.empty()) {
        const ssize_t count = write(descriptor, text.data(), text.size());
        if (count < 0 && errno != EINTR) refuse_output(path, errno);
        text.remove_prefix(std::max<ssize_t>(count, 0));
      }
    });
    if (to_disk && fdatasync(descriptor) != 0 && errno != EINVAL) refuse_output(path, errno);
  } catch (...) {
    close(descriptor);
    throw;
  }
  if (close(descriptor) != 0) refuse_output(path, errno);
}

/// A pipe or a device has to be written in place.
void write_in_place(const fs::path& path, const TextMaker& make) {
  const int descriptor = open(path.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor < 0) refuse_output(path, errno);
  write_and_close(path, descriptor, make, false);
}

}  // namespace

bool is_device(const fs::path& path) {
  std::error_code ignored;
  return fs::is_character_file(path, ignored) || fs::is_fifo(path, ignored);
}

OutputFormat output_format(const fs::path& path) {
  const std::string extension = lower_case(path.extension().string());
  if (extension == ".mtx") return OutputFormat::matrix_market;
  if (extension == ".csv") return OutputFormat::csv;
  if (extension == ".tsv") return OutputFormat::tsv;
  if (extension == ".npy") return OutputFormat::npy;
  if (extension == ".txt" || is_device(path)) return OutputFormat::text;
  refuse_output(path, "its extension gives the format, and must be .mtx, .csv, .tsv, .txt or .npy");
}

void check_output_path(const fs::path& path) {
  check_writable(path);
  output_format(path);
}

void check_writable(const fs::path& path) {
  const auto existing = existing_file(path);
  if (existing && !S_ISREG(existing->st_mode)) return;
  const fs::path folder = folder_of(link_target(path));
  if (access(folder.c_str(), W_OK | X_OK) != 0) {
    const std::string_view fault = errno == ENOENT ? "does not exist" : "is not writable";
    refuse_output(path, fmt::format("the folder {} {}", folder.string(), fault));
  }
}

void write_atomically(const fs::path& path, std::string_view text) {
  write_atomically(path, [text](const TextSink& sink) { sink(text); });
}

void write_atomically(const fs::path& path, const TextMaker& make) {
  const auto existing = existing_file(path);
  if (existing && !S_ISREG(existing->st_mode)) return write_in_place(path, make);
  const fs::path target = link_target(path);
  static std::atomic<unsigned> serial{0};
  fs::path temporary;
  int descriptor = -1;
  while (descriptor < 0) {
    temporary = folder_of(target) / fmt::format(".gabp-{}-{}.tmp", getpid(), serial++);
    descriptor = open(temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, existing ? 0600 : 0666);
    if (descriptor < 0 && errno != EEXIST) refuse_output(path, errno);
  }
  if (existing) {
    // Both are best efforts: only root may give a file away, and some file systems have no modes.
    [[maybe_unused]] const int owner_kept = fchown(descriptor, existing->st_uid, existing->st_gid);
    fchmod(descriptor, existing->st_mode & 0777);
  }
  try {
    // Waiting for the disk matters only where a crash could otherwise cost the old contents too.
    write_and_close(path, descriptor, make, existing.has_value());
    if (rename(temporary.c_str(), target.c_str()) != 0) refuse_output(path, errno);
  } catch (...) {
    unlink(temporary.c_str());
    throw;
  }
}

}  // namespace gabp::runtime
