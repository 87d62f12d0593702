#pragma once

#include <deque>
#include <functional>
#include <gabp/gabp.hpp>

#include "tests/support/process.hpp"

namespace gabp::testing {

using Words = std::vector<std::string>;

/// For tests that wait for a silence to be noticed; the others keep the default.
inline constexpr double short_timeout = 1.5;

Words operator+(Words first, const Words& second);

/// Waits until something that another process does has come true; false if it never does.
bool eventually(const std::function<bool()>& holds);

/// A five-point grid with a random answer, from which b is computed.
struct Mesh {
  struct Shape {
    int side = 12;
    /// What the diagonal has beyond the 4 of Poisson's equation.
    double shift = 1;
    bool shuffled = false;
  };
  explicit Mesh(Shape shape);

  [[nodiscard]] Index rows() const { return static_cast<Index>(x.size()); }
  [[nodiscard]] Matrix a() const { return Matrix::from_triplets(rows(), rows(), entries); }
  [[nodiscard]] std::vector<double> b() const;
  /// The largest difference from the answer.
  [[nodiscard]] double error_of(std::span<const double> found) const;
  /// Writes A and b into the folder, and returns their paths.
  [[nodiscard]] Words files_in(const ScratchFolder& folder) const;

  std::vector<Triplet> entries;
  std::vector<double> x;
};

/// A `gabp worker` process with one thread.
class WorkerProcess : public Process {
 public:
  explicit WorkerProcess(const Words& flags = {}, const std::string& host = "127.0.0.1",
                         const Words& launcher = {});

  /// Reads the log up to the first line that has this text, and returns the line.
  std::string await_log(std::string_view text);

  std::string address;
};

struct Workers : std::deque<WorkerProcess> {
  explicit Workers(int count, const Words& flags = {});
  [[nodiscard]] Words addresses() const;
};

/// Solves the mesh, and returns the error of the answer; infinite unless it converged and lost no worker.
double error_on(const Words& workers, const Mesh& mesh, Options options = {});

/// The text of the `ClusterError` that a solve on these workers ends with; empty if there is none.
std::string failure_on(const Words& workers, const Mesh& mesh, Options options = {});

/// A `gabp live` process: a coordinator that a test can stop, or start on another host, between two solves.
class LiveProcess : public Process {
 public:
  LiveProcess(const Words& files, const Words& workers, const Words& launcher = {});

  /// Sets all of b and solves. Returns the error of the answer, and adds to `workers_lost`.
  double error_for(const Mesh& mesh);

  int workers_lost = 0;

 private:
  std::string ask(const std::string& line);
};

}  // namespace gabp::testing
