#include <fmt/core.h>

#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/hosts.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/support/skipping.hpp"

namespace gabp::testing {

using Catch::Contains;

TEST_CASE("Workers with certificates from one authority carry a large matrix over TLS", "[cluster]") {
  const Certificates certificates;
  const WorkerProcess first{flags_for(certificates.of("host1"))};
  const WorkerProcess second{flags_for(certificates.of("host2"))};
  const Relay relay{first.address};
  const Mesh mesh{{.side = 500, .shift = 4}};
  CHECK(error_on({relay.address, second.address}, mesh, {.tls = certificates.of("laptop")}) < 1e-6);
  CHECK(relay.bytes > 5'000'000);
}

TEST_CASE("A peer without a valid certificate gets nothing done, and is told why", "[cluster]") {
  const Certificates ours;
  const Certificates theirs;
  WorkerProcess worker{flags_for(ours.of("host1"))};
  const Mesh mesh{{}};

  CHECK_THAT(failure_on({worker.address}, mesh),
             Contains(worker.address) && Contains("only one side uses TLS"));
  CHECK_THAT(worker.read_error_line(), Contains("dropped") && Contains("only one side uses TLS"));

  Tls impostor = theirs.of("laptop");
  impostor.authority = ours.of("laptop").authority;
  CHECK_THAT(failure_on({worker.address}, mesh, {.tls = impostor}),
             Contains("does not accept our certificate"));
  CHECK_THAT(worker.read_error_line(), Contains("dropped") && Contains("its certificate is not valid"));

  CHECK_THAT(failure_on({worker.address}, mesh, {.tls = theirs.of("laptop")}),
             Contains("its certificate is not valid"));
  CHECK_THAT(worker.read_error_line(), Contains("dropped") && Contains("does not accept our certificate"));

  const Process anonymous{{"openssl", "s_client", "-quiet", "-connect", worker.address}};
  CHECK_THAT(worker.read_error_line(), Contains("dropped") && Contains("did not return a certificate"));

  CHECK(error_on({worker.address}, mesh, {.tls = ours.of("laptop")}) < 1e-6);

  const WorkerProcess plain;
  CHECK_THAT(failure_on({plain.address}, mesh, {.tls = ours.of("laptop")}),
             Contains("only one side uses TLS"));
}

TEST_CASE("An intermediate authority serves, and a certificate for servers serves a worker only",
          "[cluster]") {
  const Certificates certificates;
  certificates.sign("middle", "ca", "basicConstraints=CA:TRUE");
  certificates.sign("server", "middle", "extendedKeyUsage=serverAuth");
  certificates.sign("client", "middle", "extendedKeyUsage=clientAuth");
  const auto tls = [&](const std::string& name) {
    Tls files = certificates.of(name);
    files.authority = certificates.folder.file("middle.pem");
    return files;
  };
  const Workers workers{2, flags_for(tls("server"))};
  CHECK(error_on(workers.addresses(), Mesh{{}}, {.method = Method::krylov, .tls = tls("client")}) < 1e-6);
  CHECK_THAT(failure_on(workers.addresses(), Mesh{{}}, {.tls = tls("server")}), Contains("add clientAuth"));
  CHECK_THAT(failure_on(workers.addresses(), Mesh{{}}, {.tls = tls("laptop")}),
             Contains("does not accept our certificate"));
}

TEST_CASE("A certificate with a bad signature is blamed on the peer that shows it", "[cluster]") {
  const Certificates ours;
  const Certificates theirs;
  // Without a key's identifier, only the signature tells the two authorities of one name apart.
  theirs.sign("forged", "ca", "authorityKeyIdentifier=none");
  const WorkerProcess worker{flags_for(theirs.of("forged"))};
  CHECK_THAT(failure_on({worker.address}, Mesh{{}}, {.tls = ours.of("laptop")}),
             Contains("its certificate is not valid: certificate signature failure"));
}

TEST_CASE("A worker does not start with TLS files that it cannot use, nor beyond loopback without any",
          "[cluster]") {
  const Certificates certificates;
  const auto complaint = [](const std::string& address, const Words& flags) {
    const Finished run =
        run_process(Words{GABP_PROGRAM, "worker", "--exit-with-stdin", "--listen", address} + flags);
    CHECK(run.code == 2);
    CHECK(run.out.empty());
    return run.err;
  };
  CHECK_THAT(complaint("192.0.2.1:0", {}), Contains("--tls-cert") && Contains("--insecure"));
  certificates.sign("old", "ca", "basicConstraints=CA:FALSE", 0);
  std::this_thread::sleep_for(std::chrono::milliseconds{1100});
  CHECK_THAT(complaint("127.0.0.1:0", flags_for(certificates.of("old"))),
             Contains("old.pem: the certificate expired on 2"));
  certificates.sign("client", "ca", "extendedKeyUsage=clientAuth");
  CHECK_THAT(complaint("127.0.0.1:0", flags_for(certificates.of("client"))),
             Contains("must allow serverAuth"));
  certificates.sign("brief", "ca", "basicConstraints=CA:FALSE", 3);
  CHECK_THAT(WorkerProcess{flags_for(certificates.of("brief"))}.read_error_line(),
             Contains("the certificate expires on"));
  Tls tls = certificates.of("host1");
  CHECK_THAT(complaint("127.0.0.1:0", {"--tls-cert", tls.certificate}), Contains("--tls-key"));
  tls.key = certificates.of("host2").key;
  CHECK_THAT(complaint("127.0.0.1:0", flags_for(tls)), Contains(tls.key));
  CHECK_THAT(complaint("127.0.0.1:0", flags_for(certificates.of("absent"))),
             Contains("absent.pem") && Contains("No such file"));
}

TEST_CASE("A solve on three hosts survives a cut cable between workers, and then one to the coordinator",
          unless_lacking(lack_of_namespaces(), "[cluster]")) {
  const Hosts hosts;
  for (const char* everywhere : {"0.0.0.0:0", "[::]:0"}) {
    CHECK(
        run_process(hosts.on(1) + Words{GABP_PROGRAM, "worker", "--exit-with-stdin", "--listen", everywhere})
            .code == 2);
  }
  Workers workers{0};
  for (int host = 1; host < Hosts::count; ++host)
    workers.emplace_back(Words{"--insecure"}, Hosts::name(host), hosts.on(host));
  const ScratchFolder folder;
  Mesh mesh{{.side = 15}};
  LiveProcess live{mesh.files_in(folder), workers.addresses(), hosts.on(0)};
  const auto workers_lost_after_another_solve = [&] {
    for (double& value : mesh.x) value = 1 - value * value;
    CHECK(live.error_for(mesh) < 1e-6);
    return live.workers_lost;
  };
  CHECK(workers_lost_after_another_solve() == 0);
  hosts.cut(1, 2);
  CHECK(workers_lost_after_another_solve() == 1);
  hosts.cut(0, 3);
  CHECK(workers_lost_after_another_solve() == 2);
}

}  // namespace gabp::testing
