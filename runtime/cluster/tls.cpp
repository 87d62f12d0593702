#include "runtime/cluster/tls.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>
#include <gabp/error.hpp>
#include <system_error>
#include <utility>

namespace gabp::runtime {
namespace {

std::string take_error() {
  const auto code = ERR_peek_error();
  const char* reason = ERR_reason_error_string(code);
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(code)) return std::generic_category().message(ERR_GET_REASON(code));
  return reason == nullptr ? "the connection ended" : reason;
}

void check_loaded(int result, const char* role, const std::string& path) {
  if (result != 1)
    throw InputError{fmt::format("{}: cannot use it as the TLS {}: {}", path, role, take_error())};
}

}  // namespace

TlsContext load_tls(const Tls& files) {
  if (files.certificate.empty() && files.key.empty() && files.authority.empty()) return nullptr;
  if (files.certificate.empty() || files.key.empty() || files.authority.empty()) {
    throw InputError{"TLS needs all of --tls-cert, --tls-key and --tls-ca"};
  }
  TlsContext context{SSL_CTX_new(TLS_method()), SSL_CTX_free};
  if (!context) throw std::bad_alloc{};
  SSL_CTX_set_min_proto_version(context.get(), TLS1_3_VERSION);
  SSL_CTX_set_num_tickets(context.get(), 0);
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  // Without this, an encrypted key would have OpenSSL prompt on the terminal.
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  check_loaded(SSL_CTX_use_certificate_chain_file(context.get(), files.certificate.c_str()), "certificate",
               files.certificate);
  check_loaded(SSL_CTX_use_PrivateKey_file(context.get(), files.key.c_str(), SSL_FILETYPE_PEM), "key",
               files.key);
  check_loaded(SSL_CTX_check_private_key(context.get()), "key", files.key);
  check_loaded(SSL_CTX_load_verify_file(context.get(), files.authority.c_str()), "authority",
               files.authority);
  return context;
}

TlsSession::TlsSession(const TlsContext& context, bool dialled) : session_{SSL_new(context.get()), SSL_free} {
  if (!session_) throw std::bad_alloc{};
  SSL_set_bio(session_.get(), BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
  if (dialled) {
    SSL_set_connect_state(session_.get());
  } else {
    SSL_set_accept_state(session_.get());
  }
}

void TlsSession::check(int result) const {
  if (result > 0 || SSL_get_error(session_.get(), result) == SSL_ERROR_WANT_READ) return;
  const long verdict = SSL_get_verify_result(session_.get());
  const bool alerted = ERR_GET_REASON(ERR_peek_error()) >= SSL_AD_REASON_OFFSET;
  const std::string reason = take_error();
  if (alerted) throw ClusterError{"TLS failed: it does not accept our certificate: " + reason};
  if (verdict == X509_V_OK) throw ClusterError{"TLS failed: " + reason};
  throw ClusterError{
      fmt::format("TLS failed: its certificate is not valid: {}", X509_verify_cert_error_string(verdict))};
}

void TlsSession::advance() {
  ERR_clear_error();
  if (SSL_is_init_finished(session_.get()) == 0) check(SSL_do_handshake(session_.get()));
  if (SSL_is_init_finished(session_.get()) != 0 && !before_handshake_.empty()) {
    encrypt(std::exchange(before_handshake_, {}));
  }
}

void TlsSession::encrypt(std::string_view plain) {
  if (SSL_is_init_finished(session_.get()) == 0) {
    before_handshake_ += plain;
    advance();
    return;
  }
  std::size_t written = 0;
  check(SSL_write_ex(session_.get(), plain.data(), plain.size(), &written));
}

void TlsSession::decrypt(std::string_view received, std::string& plain) {
  opening_ += received.substr(0, 2 - opening_.size());
  if (peer_is_plain()) throw ClusterError{tls_mismatch};
  BIO_write(SSL_get_rbio(session_.get()), received.data(), static_cast<int>(received.size()));
  advance();
  std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> record;
  while (SSL_is_init_finished(session_.get()) != 0) {
    const int size = SSL_read(session_.get(), record.data(), static_cast<int>(record.size()));
    if (size <= 0) return check(size);
    plain.append(record.data(), size);
  }
}

bool TlsSession::peer_is_plain() const {
  return opening_.size() == 2 && !looks_like_tls(opening_);
}

std::string TlsSession::take_output() {
  BIO* output = SSL_get_wbio(session_.get());
  std::string bytes(BIO_ctrl_pending(output), '\0');
  if (!bytes.empty()) BIO_read(output, bytes.data(), static_cast<int>(bytes.size()));
  return bytes;
}

}  // namespace gabp::runtime
