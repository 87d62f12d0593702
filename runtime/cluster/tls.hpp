#pragma once

#include <gabp/options.hpp>
#include <memory>
#include <string>
#include <string_view>

struct ssl_ctx_st;
struct ssl_st;

namespace gabp::runtime {

/// This host's certificate, and the one authority whose certificates it accepts from others.
using TlsContext = std::shared_ptr<ssl_ctx_st>;

/// Null where no files are given. Throws `InputError` for some but not all, or for one that cannot be used.
TlsContext load_tls(const Tls& files);

/// Mutual TLS as a filter on bytes. It never touches a socket, so it cannot block or spin on one.
/// A failed handshake or a damaged record throws `ClusterError`.
class TlsSession {
 public:
  TlsSession(const TlsContext& context, bool dialled);

  void encrypt(std::string_view plain);
  /// Appends what the bytes decrypt to.
  void decrypt(std::string_view received, std::string& plain);
  /// Takes what is ready for the socket.
  std::string take_output();

 private:
  void advance();
  void check(int result) const;

  std::unique_ptr<ssl_st, void (*)(ssl_st*)> session_;
  std::string before_handshake_;
};

}  // namespace gabp::runtime
