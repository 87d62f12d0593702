#pragma once

#include <filesystem>
#include <functional>
#include <gabp/result.hpp>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace gabp::demos {

/// A demo's options. This wraps CLI11 so that its headers are compiled once for all demos.
/// Each variable holds its default, and must outlive `run`.
class CommandLine {
 public:
  /// Every demo has --help and --output.
  CommandLine(const std::string& name, const std::string& description);
  ~CommandLine();

  void add(const std::string& flag, int& value, const std::string& help, int least, int most);
  void add(const std::string& flag, double& value, const std::string& help, double least, double most);
  /// Any text, or one of `choices`. A name without dashes is positional.
  void add(const std::string& flag, std::string& value, const std::string& help,
           const std::vector<std::string>& choices = {});
  /// A list with commas.
  void add(const std::string& flag, std::vector<std::string>& values, const std::string& help);
  void add(const std::string& flag, bool& value, const std::string& help);
  /// --workers, --local-workers and the TLS files, as `gabp solve` has them.
  void add_placement(Options& options);
  /// Refuses two options, added before, when both are given.
  void exclude(const std::string& flag, const std::string& other);

  /// Parses the arguments and calls `demo` with the output folder. Returns the exit code: 0, or after a
  /// message 1 for a failure, 2 for bad input and 3 for a failed cluster.
  int run(int count, char** arguments, const std::function<void(const std::filesystem::path&)>& demo);

 private:
  struct Parser;
  std::unique_ptr<Parser> parser_;
};

/// Throws unless the solve of `what` converged, which ends the demo with exit code 1.
void require_converged(const Report& report, std::string_view what);

}  // namespace gabp::demos
