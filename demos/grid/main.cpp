// Operators of neighbouring areas estimate the state of one power network. Each is a `gabp peer` process that
// keeps its own rows.

#include <fmt/core.h>

#include <nlohmann/json.hpp>
#include <numeric>

#include "demos/grid/power_network.hpp"
#include "demos/support/areas.hpp"
#include "demos/support/chart.hpp"
#include "demos/support/command_line.hpp"
#include "demos/support/slow_link.hpp"

namespace gabp::demos {
namespace {

using Clock = std::chrono::steady_clock;
using Json = nlohmann::json;
using Angles = std::vector<double>;

constexpr int cut_off_area = 1;
constexpr int load_changes = 5;
constexpr int samples = 240;
// As shares of the run.
constexpr double cut_begins = 0.45;
constexpr double cut_ends = 0.7;
constexpr std::chrono::seconds longest_settling{60};

struct Settings {
  int side = 24;
  int operators = 6;
  double seconds = 15;
  int delay = 2;
};

/// The peers, and the slow links between them.
class Operators {
 public:
  Operators(const Areas& areas, Angles b, std::chrono::milliseconds delay,
            const std::filesystem::path& folder)
      : areas_{&areas}, b_{std::move(b)}, peers_{areas.start_peers(b_, folder)} {
    for (const auto& [caller, callee] : areas.links) {
      SlowLink& link = links_.emplace_back(peers_[callee].address(), delay);
      if (caller == cut_off_area || callee == cut_off_area) fragile_.push_back(&link);
      peers_[caller].connect(link.address());
    }
  }

  void cut(bool is_cut) {
    for (SlowLink* link : fragile_) link->cut = is_cut;
  }

  void set_b(const Angles& b) {
    for (Index bus = 0; bus < std::ssize(b); ++bus) {
      if (std::exchange(b_[bus], b[bus]) != b[bus])
        peers_[areas_->owners[bus]].ask(Json{{"op", "set_b"}, {"row", bus + 1}, {"value", b[bus]}}.dump());
    }
  }

  Angles estimate() {
    Angles x(b_.size());
    for (int area = 0; area < areas_->count(); ++area) {
      std::vector<Index> numbers = areas_->rows[area];
      for (Index& number : numbers) ++number;
      const Json values = Json::parse(peers_[area].ask(Json{{"op", "get"}, {"rows", numbers}}.dump()))["x"];
      for (std::size_t k = 0; k < numbers.size(); ++k) x[numbers[k] - 1] = values[k].get<double>();
    }
    return x;
  }

  Json status(int area) { return Json::parse(peers_[area].ask(R"({"op": "status"})")); }

  void settle() {
    const auto deadline = Clock::now() + longest_settling;
    while (!std::ranges::all_of(peers_, &PeerProcess::converged)) {
      if (Clock::now() > deadline) throw Error{"the operators did not converge: " + status(0).dump()};
      std::this_thread::sleep_for(std::chrono::milliseconds{20});
    }
  }

 private:
  const Areas* areas_;
  Angles b_;
  std::deque<PeerProcess> peers_;
  std::deque<SlowLink> links_;
  std::vector<SlowLink*> fragile_;
};

/// Asynchronous block Jacobi, simulated on generous terms: within each delay of a link every area updates
/// once, in random order, and already has the values of those before it.
class Rival {
 public:
  explicit Rival(const Areas& areas)
      : x(areas.owners.size(), 0.0), areas_{&areas}, jacobi_{areas}, order_(areas.count()) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  void run_to(std::int64_t step, const Angles& b, bool cut) {
    for (; steps_ < step; ++steps_) {
      if (!cut) before_cut_ = x;
      std::shuffle(order_.begin(), order_.end(), random_);
      for (const int area : order_) {
        Angles heard = cut && area == cut_off_area ? before_cut_ : x;
        for (const Index bus : areas_->rows[cut_off_area]) heard[bus] = cut ? before_cut_[bus] : x[bus];
        jacobi_.update(area, b, heard, x);
      }
    }
  }

  Angles x;

 private:
  const Areas* areas_;
  BlockJacobi jacobi_;
  std::vector<int> order_;
  std::mt19937_64 random_;
  Angles before_cut_ = x;
  std::int64_t steps_ = 0;
};

double largest_error(const std::vector<Index>& buses, const Angles& x, const Angles& central) {
  double error = 0;
  for (const Index bus : buses) error = std::max(error, std::abs(x[bus] - central[bus]));
  return error;
}

LineChart empty_chart(const Settings& settings) {
  LineChart chart{fmt::format("Each area's error; area {} is cut off from {:.3g} to {:.3g} s",
                              cut_off_area + 1, cut_begins * settings.seconds, cut_ends * settings.seconds),
                  {"seconds"},
                  {"largest error beside a central estimate, radians", true, 1e-9, 1}};
  for (const Stroke stroke : {Stroke::solid, Stroke::dashed}) {
    for (int area = 0; area < settings.operators; ++area) {
      chart.series.push_back(
          {.name = fmt::format("area {}, {}", area + 1, stroke == Stroke::solid ? "peers" : "block Jacobi"),
           .stroke = stroke,
           .markers = false,
           .style = area});
    }
  }
  return chart;
}

void demonstrate(const Settings& settings, const std::filesystem::path& folder) {
  std::mt19937_64 random{1};
  PowerNetwork network{settings.side, settings.operators, random};
  const Areas areas{network.gain(), network.area_of_bus};
  network.draw(folder / "areas.svg", cut_off_area);
  fmt::print("{} buses in {} areas, with {} links that each delay their bytes by {} ms\n", areas.a.rows(),
             areas.count(), areas.links.size(), settings.delay);

  // No operator has this; it is only what they are measured against.
  Solver centre{areas.a, {.method = Method::direct, .tolerance = 1e-12}};
  Angles b = network.right_side();
  Angles central = centre.solve(b).x;
  const std::chrono::milliseconds delay{settings.delay};
  Operators operators{areas, b, delay, folder / "parts"};
  Rival rival{areas};
  LineChart chart = empty_chart(settings);
  const auto start = Clock::now();
  bool cut = false;
  for (int sample = 1; sample <= samples; ++sample) {
    const double share = static_cast<double>(sample) / samples;
    std::this_thread::sleep_until(start + std::chrono::duration<double>{share * settings.seconds});
    rival.run_to(static_cast<std::int64_t>(1000 * share * settings.seconds / settings.delay), b, cut);
    const std::array estimates{operators.estimate(), rival.x};
    for (std::size_t k = 0; k < chart.series.size(); ++k) {
      chart.series[k].x.push_back(share * settings.seconds);
      chart.series[k].y.push_back(
          largest_error(areas.rows[k % areas.count()], estimates[k / areas.count()], central));
    }
    if (cut != (share >= cut_begins && share < cut_ends)) {
      const Json far = operators.status(areas.count() - 1);
      operators.cut(cut = !cut);
      fmt::print("{:.1f} s: area {} is {}; until now area {} said {}, with {} missing\n",
                 share * settings.seconds, cut_off_area + 1, cut ? "cut off" : "back", areas.count(),
                 far["status"].dump(), far["missing"].size());
    }
    if (sample % (samples / (load_changes + 1)) != 0 || sample == samples) continue;
    network.change_load(random);
    operators.set_b(b = network.right_side());
    central = centre.solve(b).x;
  }
  operators.settle();
  rival.run_to((Clock::now() - start) / delay, b, false);

  const Angles x = operators.estimate();
  fmt::print("\nThe largest error at the end, in radians:\n{:>6}{:>8}{:>10}{:>14}\n", "area", "buses",
             "peers", "block Jacobi");
  for (int area = 0; area < areas.count(); ++area) {
    const std::vector<Index>& buses = areas.rows[area];
    fmt::print("{:>6}{:>8}{:>10.1e}{:>14.1e}\n", area + 1, buses.size(), largest_error(buses, x, central),
               largest_error(buses, rival.x, central));
  }
  save(chart, folder / "errors.svg");
}

}  // namespace
}  // namespace gabp::demos

int main(int count, char** arguments) {
  gabp::demos::Settings settings;
  gabp::demos::CommandLine line{
      "grid",
      "Estimates the state of a power network on one peer for each operator, while the "
      "readings change and one operator is cut off for a time."};
  line.add("--side", settings.side, "Buses along each side of the map", 8, 100);
  line.add("--operators", settings.operators, "Areas, each with a process of its own", 3, 8);
  line.add("--seconds", settings.seconds, "How long the readings keep changing", 1, 600);
  line.add("--delay", settings.delay, "Milliseconds that each link takes", 1, 100);
  return line.run(count, arguments, [&](const auto& folder) { gabp::demos::demonstrate(settings, folder); });
}
