#include <fmt/core.h>

#include <array>
#include <gabp/result.hpp>

namespace gabp {
namespace {

std::string counted(std::int64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

std::string_view to_string(Status status) {
  constexpr std::array names{"converged", "iteration_limit", "time_limit", "diverged",
                             "stagnated", "zero_pivot",      "singular",   "cancelled"};
  return names.at(static_cast<std::size_t>(status));
}

std::string_view to_string(Method method) {
  constexpr std::array names{"auto",   "gabp",   "krylov",       "multilevel",
                             "direct", "jacobi", "gauss-seidel", "sor"};
  return names.at(static_cast<std::size_t>(method));
}

std::string_view to_string(Problem problem) {
  constexpr std::array names{"square", "least_squares", "least_norm", "ridge"};
  return names.at(static_cast<std::size_t>(problem));
}

std::string_view to_string(Schedule schedule) {
  constexpr std::array names{"async", "serial", "parallel"};
  return names.at(static_cast<std::size_t>(schedule));
}

std::string Report::summary() const {
  constexpr std::array problems{"a square system", "least squares", "the least norm", "a ridge fit"};
  std::string text = fmt::format("A is {} x {}: {}, with a misfit of {:.2g}\n", rows, columns,
                                 problems.at(static_cast<std::size_t>(problem)), misfit);
  text += converged() ? "converged" : fmt::format("not converged ({})", to_string(status));
  text +=
      fmt::format(": relative residual {:.2g} after {}", relative_residual, counted(iterations, "iteration"));
  if (error_estimate) text += fmt::format("; the error of x is estimated at {:.1g}", *error_estimate);
  text += fmt::format("\n{}: {}", to_string(method), choice);
  text += rank ? fmt::format("; the rank is {}\n", *rank) : "\n";
  if (levels > 1) text += counted(levels, "level") + ", ";
  if (actors > 0) text += fmt::format("{}, {}; ", counted(actors, "actor"), counted(messages, "message"));
  text += fmt::format("set-up {:.3f} s, solve {:.3f} s\n", setup_seconds, solve_seconds);
  if (streamed) text += "A was streamed to the workers\n";
  for (const LostWorker& lost : lost_workers)
    text += fmt::format("lost the worker at {}: {}\n", lost.address, lost.cause);
  if (!hint.empty()) text += hint + "\n";
  if (!warning.empty()) text += "warning: " + warning + "\n";
  return text;
}

}  // namespace gabp
