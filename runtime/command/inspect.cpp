#include <fmt/core.h>

#include "runtime/command/console.hpp"
#include "runtime/command/json.hpp"
#include "runtime/command/progress_line.hpp"
#include "runtime/command/requests.hpp"
#include "runtime/files/read.hpp"

namespace gabp::runtime::command {
namespace {

std::string describe(const Inspection& found) {
  std::string text;
  const auto add = [&text](std::string_view name, const std::string& value) {
    text += fmt::format("{:<21}{}\n", name, value);
  };
  const auto yes_or_no = [](bool holds) { return holds ? "yes" : "no"; };
  add("size", fmt::format("{} by {}", found.rows, found.columns));
  add("nonzeros", std::to_string(found.nonzeros));
  add("Frobenius norm", fmt::format("{:.6g}", found.frobenius_norm));
  add("values", found.complex ? "complex" : "real");
  add("symmetric", yes_or_no(found.symmetric));
  if (found.complex) add("Hermitian", yes_or_no(found.hermitian));
  add("diagonally dominant", yes_or_no(found.diagonally_dominant));
  add("tree", yes_or_no(found.tree));
  add("walk radius", found.walk_radius ? fmt::format("{:.6g}", *found.walk_radius) : "undefined");
  return text + '\n' + found.verdict + '\n';
}

}  // namespace

ExitCode run(const InspectRequest& request) {
  ProgressLine line{request.a != "-"};
  const Contents a = read_contents(request.a, request.format, line.begin_reading());
  line.begin("inspecting");
  const Inspection found = a.imaginary ? inspect(as_complex(a)) : inspect(a.real);
  line.clear();
  print(request.json ? inspection_json(found) : describe(found));
  return ExitCode::success;
}

}  // namespace gabp::runtime::command
