#include "demos/support/command_line.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <charconv>
#include <gabp/error.hpp>

namespace gabp::demos {
namespace {

/// Reads the number here, as CLI11 would take "010" for octal and let "nan" through a range.
template <class Number>
void add_number(CLI::App& app, const std::string& flag, Number& value, const std::string& help, Number least,
                Number most) {
  const char* kind = std::is_integral_v<Number> ? "whole number" : "number";
  const auto read = [=, &value](const std::string& text) {
    const char* end = text.data() + text.size();
    const auto parsed = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, value);
    if (parsed.ec != std::errc{} || parsed.ptr != end || !(value >= least && value <= most)) {
      throw InputError{
          fmt::format("{} is '{}', but must be a {} from {} to {}", flag, text, kind, least, most)};
    }
  };
  app.add_option_function<std::string>(flag, read, help)
      ->type_name(fmt::format("{}..{}", least, most))
      ->default_str(fmt::format("{}", value));
}

/// Finds out before the work is done whether its results can be kept.
void prepare_folder(const std::filesystem::path& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  if (!error && access(folder.c_str(), W_OK) != 0) error.assign(errno, std::generic_category());
  if (error)
    throw InputError{fmt::format("cannot write in the folder '{}': {}", folder.string(), error.message())};
}

}  // namespace

struct CommandLine::Parser {
  CLI::App app;
  std::string output;
};

CommandLine::CommandLine(const std::string& name, const std::string& description)
    : parser_{std::make_unique<Parser>()} {
  parser_->app.name(name)->description(description);
  parser_->app.get_formatter()->column_width(38);
  parser_->output = "demo-output/" + name;
  add("--output", parser_->output, "The folder for pictures and tables");
}

CommandLine::~CommandLine() = default;

void CommandLine::add(const std::string& flag, int& value, const std::string& help, int least, int most) {
  add_number(parser_->app, flag, value, help, least, most);
}

void CommandLine::add(const std::string& flag, double& value, const std::string& help, double least,
                      double most) {
  add_number(parser_->app, flag, value, help, least, most);
}

void CommandLine::add(const std::string& flag, std::string& value, const std::string& help,
                      const std::vector<std::string>& choices) {
  const auto read = [=, &value](const std::string& text) {
    if (text.empty()) throw InputError{fmt::format("{} is empty", flag)};
    if (!choices.empty() && std::find(choices.begin(), choices.end(), text) == choices.end()) {
      throw InputError{
          fmt::format("{} is '{}', but must be one of: {}", flag, text, CLI::detail::join(choices, ", "))};
    }
    value = text;
  };
  parser_->app.add_option_function<std::string>(flag, read, help)
      ->type_name(choices.empty() ? "TEXT" : CLI::detail::join(choices, "|"))
      ->default_str(value);
}

void CommandLine::add(const std::string& flag, std::vector<std::string>& values, const std::string& help) {
  parser_->app.add_option(flag, values, help)->delimiter(',')->allow_extra_args(false);
}

void CommandLine::add(const std::string& flag, bool& value, const std::string& help) {
  parser_->app.add_flag_callback(
      flag, [&value] { value = true; }, help);
}

void CommandLine::add_placement(Options& options) {
  add("--workers", options.workers, "Run the actors on these workers: HOST:PORT,...");
  add("--local-workers", options.local_workers, "Run the actors on this many new worker processes", 0, 64);
  add("--tls-cert", options.tls.certificate, "This host's certificate, for workers that ask for one");
  add("--tls-key", options.tls.key, "Its key");
  add("--tls-ca", options.tls.authority, "The authority that signed the workers' certificates");
}

void CommandLine::exclude(const std::string& flag, const std::string& other) {
  parser_->app.get_option(flag)->excludes(parser_->app.get_option(other));
}

int CommandLine::run(int count, char** arguments,
                     const std::function<void(const std::filesystem::path&)>& demo) {
  const auto fail = [&](int code, std::string_view message) {
    std::fflush(stdout);
    fmt::print(stderr, "{}: {}\n", parser_->app.get_name(), message);
    return code;
  };
  try {
    parser_->app.parse(count, arguments);
    prepare_folder(parser_->output);
    demo(parser_->output);
    fmt::print("\nThe results are in {}\n", parser_->output);
    return 0;
  } catch (const CLI::Success& help) {
    return parser_->app.exit(help);
  } catch (const CLI::ParseError& error) {
    return fail(2, fmt::format("{}; see --help", error.what()));
  } catch (const InputError& error) {
    return fail(2, error.what());
  } catch (const ClusterError& error) {
    return fail(3, error.what());
  } catch (const std::bad_alloc&) {
    return fail(2, "this size needs more memory than there is");
  } catch (const std::exception& error) {
    return fail(1, error.what());
  }
}

void require_converged(const Report& report, std::string_view what) {
  if (report.converged()) return;
  throw Error{fmt::format("{} was not solved ({}, relative residual {:.2g}): {}", what,
                          to_string(report.status), report.relative_residual, report.hint)};
}

}  // namespace gabp::demos
