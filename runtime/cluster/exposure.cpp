#include "runtime/cluster/exposure.hpp"

#include <fmt/core.h>

#include <gabp/error.hpp>

namespace gabp::runtime {

Exposure expose(const char* role, const std::string& listen, const Tls& tls, bool insecure) {
  Exposure exposure{Address::parse(listen), load_tls(tls)};
  if (exposure.tls && insecure) throw InputError{"--insecure does not apply with TLS; give one or the other"};
  if (!exposure.tls && !insecure && !is_loopback(exposure.address)) {
    throw InputError{
        fmt::format("{} is not a loopback address, so the {} needs --tls-cert, --tls-key and --tls-ca, "
                    "or --insecure to serve anyone who can reach it",
                    exposure.address.host, role)};
  }
  if (exposure.tls) exposure.warning = check_own_certificate(exposure.tls, tls.certificate);
  exposure.socket = listen_on(exposure.address);
  return exposure;
}

}  // namespace gabp::runtime
