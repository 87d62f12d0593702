#pragma once

#include <gabp/options.hpp>
#include <memory>
#include <string>
#include <string_view>

struct ssl_ctx_st;
struct ssl_st;

namespace gabp::runtime {

inline constexpr const char* tls_mismatch =
    "only one side uses TLS; give --tls-cert, --tls-key and --tls-ca to every process";

/// Whether a stream that begins with these two bytes is TLS: a handshake or an alert, of major version 3.
inline bool looks_like_tls(std::string_view opening) {
  return opening.starts_with("\x16\x03") || opening.starts_with("\x15\x03");
}

/// This host's certificate, and the one authority whose certificates it accepts from others.
using TlsContext = std::shared_ptr<ssl_ctx_st>;

/// Null where no files are given. Throws `InputError` for some but not all, or for one that cannot be used.
TlsContext load_tls(const Tls& files);

/// Throws `InputError` if a worker's own certificate has expired, or cannot serve. Returns a warning, or
/// nothing.
std::string check_own_certificate(const TlsContext& context, const std::string& path);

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
  /// Whether the peer's first bytes were not TLS.
  [[nodiscard]] bool peer_is_plain() const;
  [[nodiscard]] bool established() const;
  /// Whether it dialled us with a certificate for servers alone, as a worker may.
  [[nodiscard]] bool peer_is_server_only() const;

 private:
  void advance();
  void check(int result) const;

  std::unique_ptr<ssl_st, void (*)(ssl_st*)> session_;
  std::string before_handshake_;
  std::string opening_;
};

}  // namespace gabp::runtime
