#pragma once

#include <gabp/error.hpp>
#include <gabp/matrix.hpp>
#include <gabp/options.hpp>
#include <gabp/result.hpp>
#include <memory>
#include <span>

namespace gabp {

struct PeerOptions {
  /// HOST:PORT; port 0 picks a free one.
  std::string listen = "127.0.0.1:0";
  /// The HOST:PORT of peers to dial. It is enough that one of two neighbours lists the other.
  std::vector<std::string> neighbours{};
  /// Stay after the system is solved, and take changes.
  bool follow = false;
  /// The tightest of all peers' counts.
  double tolerance = 1e-8;
  /// Seconds for each `solve`.
  std::optional<double> time_limit{};
  /// Seconds for which a needed row may have no owner.
  double wait = 60;
  /// Seconds of silence after which a neighbour counts as lost.
  double link_timeout = 6;
  /// For its own rows; 0 means OMP_NUM_THREADS, or else all cores.
  int threads = 0;
  Tls tls{};
  /// Allows listening beyond loopback without TLS.
  bool insecure = false;
  /// Called with a line for each link that comes or goes, on other threads.
  std::function<void(const std::string&)> log{};
  /// Ends a `solve`, and the wait in the destructor, once it is true.
  const std::atomic<bool>* interrupt = nullptr;
};

struct PeerStatus {
  /// "converged" only while all known changes are absorbed and nobody is missing. Otherwise "running",
  /// "waiting", "stagnated", "diverged", "singular", "conflict", or "failed" if the peer itself can go no
  /// further.
  std::string status = "running";
  std::string cause{};
  /// The addresses of this peer's links, and of those that any peer of the system misses.
  std::vector<std::string> neighbours{};
  std::vector<std::string> missing{};
  /// How many it owns.
  Index rows = 0;
  /// That of the whole system, as last measured.
  double relative_residual = 1;
  /// The messages of beliefs or directions to the neighbour that has had most.
  std::int64_t iterations = 0;

  [[nodiscard]] bool converged() const { return status == "converged"; }
};

/// Owns some rows of A x = b, and finds their part of x together with the peers that own the others. It works
/// in the background from its construction on. Any thread may call its members. Rows and columns have the
/// numbers that all peers use.
class Peer {
 public:
  /// It owns the rows that have entries. `b` has a value for each of those, in ascending order, or for all
  /// rows up to the last of those at least. Throws `InputError`, or `ClusterError` if it cannot listen.
  Peer(const Matrix& rows, std::span<const double> b, PeerOptions options = {});
  Peer(Peer&& other) noexcept;
  Peer& operator=(Peer&& other) noexcept;
  /// Waits briefly for any neighbour that has yet to hear that the system is solved.
  ~Peer();

  /// HOST:PORT, with the port really bound.
  [[nodiscard]] std::string address() const;
  /// Those that it owns, ascending.
  [[nodiscard]] std::vector<Index> rows() const;
  [[nodiscard]] PeerStatus status() const;

  /// Waits until the whole system is solved, or has failed; x is that of `rows()`. Throws `ClusterError` if a
  /// needed row has had no owner for `wait` seconds, and `InputError` if one has two.
  Result solve();
  /// The current x in some of its rows, or in all. It waits for no neighbour.
  std::vector<double> means(std::span<const Index> rows = {});
  /// Likewise. They are exact if the system has converged, and the peers form a tree.
  Variances variances(std::span<const Index> rows = {});

  /// These need `follow`. A row that nobody owns becomes this peer's, and it gives up one that has only zeros
  /// left, in b too.
  void set_b(Index row, double value);
  void set_a(Index row, Index column, double value);
  /// Adds a neighbour to dial.
  void connect(const std::string& address);

 private:
  class Driver;
  struct Release {
    void operator()(Driver* driver) const;
  };
  /// Throws `InputError` in a forked child.
  [[nodiscard]] Driver& driver() const;

  std::unique_ptr<Driver, Release> driver_;
};

}  // namespace gabp
