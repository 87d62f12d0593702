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

std::string Report::summary() const {
  std::string text = converged() ? "converged" : fmt::format("not converged ({})", to_string(status));
  text += fmt::format(": relative residual {:.2g} after {}\n", relative_residual,
                      counted(iterations, "iteration"));
  text += fmt::format("{}: {}\n", to_string(method), choice);
  if (levels > 1) text += counted(levels, "level") + ", ";
  if (actors > 0) text += fmt::format("{}, {}; ", counted(actors, "actor"), counted(messages, "message"));
  text += fmt::format("set-up {:.3f} s, solve {:.3f} s\n", setup_seconds, solve_seconds);
  if (rank) text.insert(text.find('\n', text.find('\n') + 1), fmt::format("; the rank is {}", *rank));
  if (workers_lost > 0)
    text += fmt::format("lost {}; the rows moved to the others\n", counted(workers_lost, "worker"));
  if (!hint.empty()) text += hint + "\n";
  return text;
}

}  // namespace gabp
