#include "runtime/accuracy/warning.hpp"

#include <fmt/core.h>

namespace gabp::runtime {
namespace {

std::string trusted_digits(double error) {
  const int digits = static_cast<int>(std::floor(-std::log10(error)));
  if (digits < 1) return "no digit of x can be trusted";
  return fmt::format("only about {} digit{} of x's largest values can be trusted", digits,
                     digits == 1 ? "" : "s");
}

const char* cause(const Answer& answer, const ActiveSetup& setup) {
  if (answer.eliminated) return "the system is too ill-conditioned for double precision to give more";
  if (setup.watch.verdict()) return "the solve was stopped before its error could be estimated";
  if (*answer.error <= answer.acceptable_error())
    return "the tolerance is too loose for this system; tighten --tol";
  return "a small residual does not show more on this system; --method auto goes on until the error is small "
         "too";
}

}  // namespace

std::string warning_about(const Answer& answer, const ActiveSetup& setup) {
  std::string text;
  const auto add = [&](const std::string& part) { text += (text.empty() ? "" : "; also, ") + part; };
  if (answer.error && *answer.error > answer.unremarkable_error())
    add(fmt::format("{}: {}", trusted_digits(*answer.error), cause(answer, setup)));
  if (!answer.unique) {
    add(fmt::format(
        "the answer is not unique, as {}{}",
        setup.system.square() ? "A is singular" : "the columns of A are dependent",
        answer.error.value_or(1) <= answer.unremarkable_error() ? "; x is the one of least norm" : ""));
  }
  if (answer.best_fit) add("the equations contradict each other; x is their best fit of least norm");
  return text;
}

}  // namespace gabp::runtime
