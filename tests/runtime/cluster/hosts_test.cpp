#include <fmt/core.h>

#include <catch2/catch.hpp>
#include <fstream>
#include <sstream>

#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/support/skipping.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

/// An authority and its certificates, made by the commands of the manual.
class Certificates {
 public:
  Certificates() {
    std::ostringstream page;
    page << std::ifstream{GABP_SOURCE_DIR "/docs/deployment.md"}.rdbuf();
    const std::string text = page.str();
    const std::size_t start = text.find("\nopenssl ");
    const Finished run =
        run_process({"sh", "-e"}, text.substr(start, text.find("```", start) - start), folder.path());
    INFO(run.err);
    REQUIRE(run.code == 0);
  }

  [[nodiscard]] Tls of(const std::string& name) const {
    return {folder.file(name + ".pem"), folder.file(name + ".key"), folder.file("ca.pem")};
  }

  /// Makes a further one. A negative number of days makes one that has expired.
  void sign(const std::string& name, const std::string& authority, const std::string& extension,
            int days = 100) const {
    folder.write("extension", extension + "\n");
    const std::string script = fmt::format(
        "openssl req -new -newkey ed25519 -noenc -subj /CN={0} -keyout {0}.key -out request\n"
        "openssl x509 -req -in request -CA {1}.pem -CAkey {1}.key -days {2} -extfile extension -out "
        "{0}.pem\n",
        name, authority, days);
    const Finished run = run_process({"sh", "-e"}, script, folder.path());
    INFO(run.err);
    REQUIRE(run.code == 0);
  }

  ScratchFolder folder;
};

Words flags_for(const Tls& tls) {
  return {"--tls-cert", tls.certificate, "--tls-key", tls.key, "--tls-ca", tls.authority};
}

/// Four hosts in network namespaces, with a cable between every two. Each lasts as long as a process of ours,
/// so nothing is left behind, and needs no privilege where users may make namespaces. Throws where none can.
class Hosts {
 public:
  static constexpr int count = 4;

  Hosts() {
    const Words hold{"--net", "sh", "-c", "echo ready; exec cat"};
    holders_.emplace_back(Words{"unshare", "--user", "--map-root-user"} + hold).read_line();
    while (holders_.size() < count) holders_.emplace_back(on(0) + Words{"unshare"} + hold).read_line();
    for (int host = 0; host < count; ++host) {
      std::string script = "link set lo up\n";
      for (int other = 0; other < count; ++other) {
        if (other > host)
          script += fmt::format("link add to{} type veth peer name to{} netns {}\n", other, host,
                                holders_[other].pid());
        if (other != host)
          script += fmt::format("address add {} peer {} dev to{}\nlink set to{} up\n", name(host),
                                name(other), other, other);
      }
      configure(host, script);
    }
  }

  static std::string name(int host) { return fmt::format("192.0.2.{}", host + 1); }

  /// What goes before a command to run it on a host.
  [[nodiscard]] Words on(int host) const {
    return {"nsenter", "--target", std::to_string(holders_[host].pid()),
            "--user",  "--net",    "--preserve-credentials"};
  }

  void cut(int host, int other) const { configure(host, fmt::format("link set to{} down\n", other)); }

 private:
  void configure(int host, const std::string& script) const {
    const Finished run =
        run_process(on(host) + Words{"sh", "-c", "PATH=$PATH:/usr/sbin:/sbin exec ip -batch -"}, script);
    if (run.code != 0) throw std::runtime_error{run.err};
  }

  std::deque<Process> holders_;
};

std::string lack_of_namespaces() {
  const bool possible = std::system(
                            "unshare --user --map-root-user --net sh -c "
                            "'PATH=$PATH:/usr/sbin:/sbin exec ip link add name one type veth peer name two' "
                            ">/dev/null 2>&1") == 0;
  return possible ? "" : "the test on three hosts, as network namespaces cannot be made here";
}

}  // namespace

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
  certificates.sign("old", "ca", "basicConstraints=CA:FALSE", -1);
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
