// Shental, Bickson, Siegel, Wolf and Dolev, "Gaussian Belief Propagation for Solving Systems of Linear
// Equations: Theory and Application", run on node actors with one variable each.

#include "demos/paper/sections.hpp"
#include "demos/support/command_line.hpp"

using namespace gabp::demos;

int main(int count, char** arguments) {
  std::string section = "all";
  CommandLine line{"paper",
                   "Runs the examples of the paper on GaBP, with our results beside the published ones."};
  line.add("--section", section, "The part to run", {"all", "toy", "counts", "traffic", "rectangular"});
  return line.run(count, arguments, [&](const std::filesystem::path& folder) {
    const auto wanted = [&](const char* name) { return section == "all" || section == name; };
    if (wanted("toy")) show_toy(folder);
    if (wanted("counts")) show_counts(folder);
    if (wanted("traffic")) show_traffic(folder);
    if (wanted("rectangular")) show_rectangular(folder);
  });
}
