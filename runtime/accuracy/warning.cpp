#include "runtime/accuracy/warning.hpp"

#include <fmt/core.h>

namespace gabp::runtime {
namespace {

const char* cause(const Answer& answer) {
  if (answer.eliminated) return "the system is too ill-conditioned for double precision to give more";
  if (answer.model().deployment.watch().verdict())
    return "the solve was stopped before its error could be estimated";
  if (*answer.error <= answer.acceptable_error())
    return "the tolerance is too loose for this system; tighten --tol";
  return "a small residual does not show more on this system; --method auto goes on until the error is small "
         "too";
}

}  // namespace

std::string trusted_digits(double error) {
  const int digits = static_cast<int>(std::floor(-std::log10(error)));
  if (digits < 1) return "no digit of x can be trusted";
  return fmt::format("only about {} digit{} of x's largest values can be trusted", digits,
                     digits == 1 ? "" : "s");
}

std::string warning_about(const Answer& answer) {
  std::string text;
  const auto add = [&](const std::string& part) { text += (text.empty() ? "" : "; also, ") + part; };
  if (answer.error && *answer.error > answer.unremarkable_error())
    add(fmt::format("{}: {}", trusted_digits(*answer.error), cause(answer)));
  if (!answer.unique) {
    add(fmt::format(
        "the answer is not unique, as {}{}",
        answer.model().system.square() ? "A is singular" : "the columns of A are dependent",
        answer.error.value_or(1) <= answer.unremarkable_error() ? "; x is the one of least norm" : ""));
  }
  if (answer.lagging)
    add("A falls into independent systems, and the x of those with the smallest b cannot be trusted; solve "
        "them apart");
  if (answer.best_fit) add("the equations contradict each other; x is their best fit of least norm");
  return text;
}

}  // namespace gabp::runtime
