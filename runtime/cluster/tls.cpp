#include "runtime/cluster/tls.hpp"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <array>
#include <ctime>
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

/// Workers dial each other, so a certificate that could serve may also call.
int admit_servers(int valid, X509_STORE_CTX* chain) {
  const int is_authority = X509_STORE_CTX_get_error_depth(chain) > 0 ? 1 : 0;
  return static_cast<int>(valid != 0 || (X509_STORE_CTX_get_error(chain) == X509_V_ERR_INVALID_PURPOSE &&
                                         X509_check_purpose(X509_STORE_CTX_get_current_cert(chain),
                                                            X509_PURPOSE_SSL_SERVER, is_authority) == 1));
}

std::string date_of(const ASN1_TIME* time) {
  std::tm parts{};
  ASN1_TIME_to_tm(time, &parts);
  return fmt::format("{}-{:02}-{:02} at {:02}:{:02} UTC", parts.tm_year + 1900, parts.tm_mon + 1,
                     parts.tm_mday, parts.tm_hour, parts.tm_min);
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
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, admit_servers);
  // The given authority is trusted as it is, even if another has signed it.
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context.get()), X509_V_FLAG_PARTIAL_CHAIN);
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

std::string check_own_certificate(const TlsContext& context, const std::string& path) {
  X509* certificate = SSL_CTX_get0_certificate(context.get());
  const ASN1_TIME* start = X509_get0_notBefore(certificate);
  const ASN1_TIME* end = X509_get0_notAfter(certificate);
  if (X509_cmp_current_time(end) < 0)
    throw InputError{fmt::format("{}: the certificate expired on {}", path, date_of(end))};
  if (X509_check_purpose(certificate, X509_PURPOSE_SSL_SERVER, 0) != 1)
    throw InputError{fmt::format("{}: a worker's certificate must allow serverAuth", path)};
  if (X509_cmp_current_time(start) > 0)
    return fmt::format("{}: the certificate is not valid before {}", path, date_of(start));
  constexpr std::time_t two_weeks = std::time_t{14} * 86400;
  std::time_t soon = std::time(nullptr) + two_weeks;
  return X509_cmp_time(end, &soon) < 0 ? fmt::format("{}: the certificate expires on {}", path, date_of(end))
                                       : "";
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
  // An alert's number has eight bits. Other reasons can be larger still, as they carry flags.
  const int alert = ERR_GET_REASON(ERR_peek_error()) - SSL_AD_REASON_OFFSET;
  const bool alerted = ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_SSL && alert >= 0 && alert <= UINT8_MAX;
  const std::string reason = take_error();
  if (alerted) throw ClusterError{"TLS failed: it does not accept our certificate: " + reason};
  if (verdict == X509_V_OK) throw ClusterError{"TLS failed: " + reason};
  throw ClusterError{
      fmt::format("TLS failed: its certificate is not valid: {}", X509_verify_cert_error_string(verdict))};
}

void TlsSession::advance() {
  ERR_clear_error();
  if (!established()) check(SSL_do_handshake(session_.get()));
  if (established() && !before_handshake_.empty()) {
    encrypt(std::exchange(before_handshake_, {}));
  }
}

void TlsSession::encrypt(std::string_view plain) {
  if (!established()) {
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
  while (established()) {
    const int size = SSL_read(session_.get(), record.data(), static_cast<int>(record.size()));
    if (size <= 0) return check(size);
    plain.append(record.data(), size);
  }
}

bool TlsSession::peer_is_plain() const {
  return opening_.size() == 2 && !looks_like_tls(opening_);
}

bool TlsSession::established() const {
  return SSL_is_init_finished(session_.get()) != 0;
}

bool TlsSession::peer_is_server_only() const {
  return SSL_get_verify_result(session_.get()) == X509_V_ERR_INVALID_PURPOSE;
}

std::string TlsSession::take_output() {
  BIO* output = SSL_get_wbio(session_.get());
  std::string bytes(BIO_ctrl_pending(output), '\0');
  if (!bytes.empty()) BIO_read(output, bytes.data(), static_cast<int>(bytes.size()));
  return bytes;
}

}  // namespace gabp::runtime
