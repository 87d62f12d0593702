#include "runtime/python/peer.hpp"

#include "runtime/python/conversions.hpp"
#include "runtime/python/interruptible.hpp"

namespace gabp::python {
namespace {

/// Any thread may call it, and none holds the GIL while it waits.
class BoundPeer {
 public:
  BoundPeer(const Matrix& rows, const py::buffer& b, const py::dict& given) {
    PeerOptions options{.tls = tls_of(given), .interrupt = &calls_.flag};
    take(given, "listen", options.listen);
    take(given, "neighbours", options.neighbours);
    take(given, "follow", options.follow);
    take(given, "tolerance", options.tolerance);
    take(given, "time_limit", options.time_limit);
    take(given, "wait", options.wait);
    take(given, "link_timeout", options.link_timeout);
    take(given, "threads", options.threads);
    take(given, "insecure", options.insecure);
    const Borrowed<double> side{b};
    const WithoutGil released;
    peer_ = std::make_shared<Peer>(rows, side.values(), std::move(options));
  }
  ~BoundPeer() { leave(); }
  BoundPeer(const BoundPeer&) = delete;
  BoundPeer& operator=(const BoundPeer&) = delete;

  template <class Work>
  auto call(Work work) {
    std::shared_ptr<Peer> peer = open();
    const WithoutGil released;
    return work(*std::exchange(peer, nullptr));
  }

  py::tuple solve() {
    const std::shared_ptr<Peer> peer = open();
    calls_.require_idle();
    // The flag of an interrupted solve must not stop a later call.
    const std::unique_ptr<std::atomic<bool>, void (*)(std::atomic<bool>*)> lowered{
        &calls_.flag, [](std::atomic<bool>* flag) { *flag = false; }};
    Result result = calls_.run([&] { return peer->solve(); });
    return outcome_of(std::move(static_cast<Report&>(result)), std::move(result.x));
  }

  /// A solve on another thread is cancelled.
  void close() {
    if (calls_.busy()) calls_.flag = true;
    leave();
  }

 private:
  [[nodiscard]] std::shared_ptr<Peer> open() const {
    if (!peer_) throw InputError{"the peer is closed"};
    return peer_;
  }

  void leave() {
    std::shared_ptr<Peer> leaving = std::move(peer_);
    const WithoutGil released;
    leaving.reset();
  }

  Interruptible calls_;
  std::shared_ptr<Peer> peer_;
};

py::dict status_of(BoundPeer& self) {
  const PeerStatus status = self.call(std::mem_fn(&Peer::status));
  return py::dict{"status"_a = status.status,
                  "cause"_a = status.cause,
                  "neighbours"_a = status.neighbours,
                  "missing"_a = status.missing,
                  "rows"_a = status.rows,
                  "relative_residual"_a = status.relative_residual,
                  "iterations"_a = status.iterations};
}

}  // namespace

void bind_peer(py::module_& module) {
  using Rows = const std::vector<Index>&;
  py::class_<BoundPeer>(module, "Peer")
      .def(py::init<const Matrix&, const py::buffer&, const py::dict&>())
      .def("close", &BoundPeer::close)
      .def("solve", &BoundPeer::solve)
      .def("status", status_of)
      .def("address", [](BoundPeer& self) { return self.call(std::mem_fn(&Peer::address)); })
      .def("rows", [](BoundPeer& self) { return owned(self.call(std::mem_fn(&Peer::rows))); })
      .def("means", [](BoundPeer& self,
                       Rows rows) { return owned(self.call([&](Peer& peer) { return peer.means(rows); })); })
      .def("variances",
           [](BoundPeer& self, Rows rows) {
             return dict_of_variances(self.call([&](Peer& peer) { return peer.variances(rows); }));
           })
      .def("set_b", [](BoundPeer& self, Index row,
                       double value) { self.call([&](Peer& peer) { peer.set_b(row, value); }); })
      .def("set_a", [](BoundPeer& self, Index row, Index column,
                       double value) { self.call([&](Peer& peer) { peer.set_a(row, column, value); }); })
      .def("connect", [](BoundPeer& self, const std::string& address) {
        self.call([&](Peer& peer) { peer.connect(address); });
      });
}

}  // namespace gabp::python
