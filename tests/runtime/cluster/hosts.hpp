#pragma once

#include <fmt/core.h>

#include <fstream>
#include <sstream>
#include "tests/support/catch.hpp"

#include "tests/runtime/cluster/fixture.hpp"

namespace gabp::testing {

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

  /// Makes a further one. With no days, it expires within the second.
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

inline Words flags_for(const Tls& tls) {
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

inline std::string lack_of_namespaces() {
  const bool possible = std::system(
                            "unshare --user --map-root-user --net sh -c "
                            "'PATH=$PATH:/usr/sbin:/sbin exec ip link add name one type veth peer name two' "
                            ">/dev/null 2>&1") == 0;
  return possible ? "" : "a test on several hosts, as network namespaces cannot be made here";
}

}  // namespace gabp::testing
