#pragma once

#include <sys/types.h>

#include <chrono>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace gabp::testing {

/// Long enough that only a hang reaches it.
inline constexpr std::chrono::seconds patience{60};

struct Finished {
  /// The exit code, or 128 plus the number of the signal that ended the process.
  int code = -1;
  /// Whatever `read_line` and `read_error_line` did not take.
  std::string out;
  std::string err;
};

/// A child process with pipes for its three streams, killed on destruction. Missing a deadline throws.
class Process {
 public:
  /// Runs `arguments[0]`, from PATH if it has no slash, without a shell; in `folder` if one is given.
  explicit Process(const std::vector<std::string>& arguments, const std::filesystem::path& folder = {});
  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;
  ~Process();

  [[nodiscard]] pid_t pid() const { return pid_; }
  void signal(int number) const;

  /// Text that the child no longer reads is dropped.
  void write(std::string_view text);
  void close_input();
  /// Stops reading the child's standard output, as `head` would.
  void close_output();

  /// The next line of standard output, or of standard error, without its newline.
  std::string read_line(std::chrono::milliseconds deadline = patience);
  std::string read_error_line(std::chrono::milliseconds deadline = patience);

  /// Waits for the child to end. Its standard input stays open.
  Finished wait(std::chrono::milliseconds deadline = patience);

 private:
  using Clock = std::chrono::steady_clock;
  struct Stream {
    int descriptor = -1;
    std::string text;
  };

  /// Moves bytes through whichever pipes are ready within `milliseconds`, and says whether any was.
  bool exchange(int milliseconds);
  void check_deadline(Clock::time_point end, std::string_view awaited) const;
  std::string next_line(Stream& stream, std::chrono::milliseconds deadline);

  pid_t pid_ = -1;
  bool reaped_ = false;
  int code_ = -1;
  Stream in_;
  Stream out_;
  Stream err_;
};

/// Runs a program to its end, with `input` as all of its standard input.
Finished run_process(const std::vector<std::string>& arguments, std::string_view input = {},
                     const std::filesystem::path& folder = {});

/// A new temporary folder, removed with its contents on destruction.
class ScratchFolder {
 public:
  ScratchFolder();
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// The full path of `name`, ready to be an argument.
  [[nodiscard]] std::string file(std::string_view name) const { return path_ / name; }
  /// Returns the file's full path.
  std::string write(std::string_view name, std::string_view content) const;
  [[nodiscard]] std::string read(std::string_view name) const;
  [[nodiscard]] bool has(std::string_view name) const { return std::filesystem::exists(path_ / name); }

 private:
  std::filesystem::path path_;
};

}  // namespace gabp::testing
