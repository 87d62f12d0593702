#pragma once

#include <cstddef>

namespace gabp::nodes::blas {

/// Lives around every call of OpenBLAS, which reserves 128 MB for each caller and tries forever if it cannot.
/// So where address space is limited, a few such workspaces are made at the first call, and callers take
/// turns. Throws `std::bad_alloc` if there is room for none.
class Workspace {
 public:
  /// Further callers wait in any case. OpenBLAS 0.3.21 has a table of 128 workspaces, and corrupts the one
  /// that it adds beyond those.
  static constexpr std::size_t most = 100;

  Workspace();
  ~Workspace();
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;
};

}  // namespace gabp::nodes::blas
