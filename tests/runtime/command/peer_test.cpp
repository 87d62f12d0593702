#include <fmt/core.h>

#include <csignal>

#include "tests/runtime/cluster/hosts.hpp"
#include "tests/runtime/cluster/relay.hpp"
#include "tests/runtime/command/fixture.hpp"
#include "tests/runtime/peer/division.hpp"
#include "tests/support/oracle.hpp"
#include "tests/support/skipping.hpp"

namespace gabp::testing {
namespace {

using Catch::Contains;

class PeerProcess : public Process {
 public:
  PeerProcess(const Words& words, const ScratchFolder& folder) : Process{words, folder.path()} {
    while (!address.starts_with("gabp peer: listening on")) address = read_error_line();
    address.erase(0, address.rfind(' ') + 1);
  }

  Json ask(const Json& line) {
    write(line.dump() + '\n');
    return Json::parse(read_line());
  }

  std::string address;
};

class PeerFixture : protected CommandFixture {
 protected:
  /// Writes rows1.mtx, b1.mtx and so on.
  void write(const Division& system) const {
    for (int peer = 0; peer < system.peers(); ++peer) {
      const std::vector<Triplet> entries = systems::entries_of(system.rows_of(peer));
      std::string text = fmt::format("%%MatrixMarket matrix coordinate real general\n{0} {0} {1}\n",
                                     system.a.rows(), entries.size());
      for (const auto& [row, column, value] : entries)
        text += fmt::format("{} {} {}\n", row + 1, column + 1, value);
      folder.write(fmt::format("rows{}.mtx", peer + 1), text);
      Numbers own;
      for (Index row = 0; row < system.a.rows(); ++row) {
        if (system.owners[row] == peer) own.push_back(system.b[row]);
      }
      write_vector(folder.file(fmt::format("b{}.mtx", peer + 1)), own);
    }
  }

  static Words peer_command(int peer, const Words& flags = {}) {
    return command({"peer", fmt::format("rows{}.mtx", peer + 1), fmt::format("b{}.mtx", peer + 1),
                    "--threads", "1"}) +
           flags;
  }

  /// Fills in the lines of "row value" or "row,value" in a text.
  static void gather(std::string text, Numbers& x) {
    std::ranges::replace(text, ',', ' ');
    const Numbers numbers =
        numbers_in(text.substr(text.find("value") == std::string::npos ? 0 : text.rfind("value") + 5));
    for (std::size_t k = 0; k + 1 < numbers.size(); k += 2) {
      x.resize(std::max(x.size(), static_cast<std::size_t>(numbers[k])), NAN);
      x[static_cast<std::size_t>(numbers[k]) - 1] = numbers[k + 1];
    }
  }

  /// Waits for all, which print x.
  static Numbers answer_of(std::deque<PeerProcess>& peers, Numbers x = {}) {
    for (PeerProcess& peer : peers) {
      const Finished finished = peer.wait();
      INFO(finished.err);
      CHECK(finished.code == 0);
      gather(finished.out, x);
    }
    return x;
  }

  /// A port on loopback that was free a moment ago.
  static std::string free_address() {
    runtime::Address address{"127.0.0.1", 0};
    runtime::listen_on(address);
    return address.text();
  }
};

}  // namespace

TEST_CASE_METHOD(PeerFixture, "The lines that split prints work as typed, whatever the folder's name",
                 "[peers]") {
  const Mesh mesh{{.side = 20, .shift = 0}};
  // Below the ports that the system hands out.
  const std::string first = fmt::format("127.0.0.1:{}", 10000 + getpid() % 5000 * 4);
  const Finished split = gabp(Words{"split"} + mesh.files_in(folder) +
                              Words{"--parts", "4", "-o", "it's $(here)", "--listen", first});
  REQUIRE(split.code == 0);
  CHECK(std::ranges::count(split.out, '\n') == 4);
  const Finished peers =
      run_process({"xargs", "-d", "\n", "-n", "1", "-P", "0", "sh", "-c"}, split.out, folder.path());
  INFO(peers.err);
  CHECK(peers.code == 0);
  Numbers x;
  for (int part = 1; part <= 4; ++part) gather(folder.read(fmt::format("it's $(here)/x{}.csv", part)), x);
  CHECK(mesh.error_of(x) < 1e-5);

  CHECK_THAT(gabp({"split", "a.csv", "--parts", "4", "-o", "p"}).err, Contains("only 3 rows"));
  CHECK_THAT(gabp({"split", "-", "--parts", "2", "-o", "p"}, "1,2\n0,0\n").err,
             Contains("row 2 of A has no entries"));
  folder.write("b1.mtx", "%%MatrixMarket matrix array real general\n3 1\n1\n2\n3\n");
  CHECK_THAT(gabp({"split", "a.csv", "b1.mtx", "--parts", "2", "-o", "."}).err, Contains("would overwrite"));
  CHECK_FALSE(folder.has("rows1.mtx"));
}

TEST_CASE_METHOD(PeerFixture, "A peer takes its b as its own values, a whole vector, or a sparse one",
                 "[peers]") {
  folder.write("rows.mtx", "%%MatrixMarket matrix coordinate real general\n9 9 3\n2 2 2\n5 5 4\n7 7 1\n");
  const auto solve = [&](const std::string& b) {
    return gabp({"peer", "rows.mtx", "-", "--wait", "0.01", "--quiet"}, b);
  };
  for (const char* b :
       {"6\n2\n0\n", "6;2;0\n", "9\n6\n9\n9\n2\n9\n0\n9\n9\n", "row,value\r\n5,2.0\r\n2,6.0\r\n",
        "2 6\n5 2\n7 0\n8 1\n", "%%MatrixMarket matrix coordinate real general\n70 1 2\n5 1 2\n2 1 6\n"}) {
    CAPTURE(b);
    CHECK(solve(b).out == "2 3\n5 0.5\n7 0\n");
  }
  CHECK(solve("5 2.0\n").out == "2 0\n5 0.5\n7 0\n");
  CHECK_THAT(solve("1\n2\n3\n4\n").err, Contains("each of the 3 owned rows") && Contains("reaches row 7"));
  CHECK(solve("row,value\n1,7.5\n2,6.0\n").out == "2 3\n5 0\n7 0\n");
  CHECK(solve("\"\",\"x\"\n\"7\",0.0\n\"5\",2.0\n\"2\",6.0\n").out == "2 3\n5 0.5\n7 0\n");
  CHECK_THAT(solve("id,value\n1,6.0\n2,2.0\n3,0.5\n").err, Contains("only count the lines"));
  CHECK_THAT(solve("10 1\n20 2\n30 3\n").err, Contains("none of the owned rows"));
  CHECK_THAT(solve("2 1.5\n2 1.5\n").err, Contains("row 2 is listed twice"));
  CHECK_THAT(solve("0.5 1\n1.5 2\n2.5 3\n").err, Contains("one right-hand side"));
}

TEST_CASE_METHOD(PeerFixture, "Peers report, write variances, and exit by what went wrong", "[peers]") {
  write({systems::dense({{4, 1, 1}, {1, 4, 1}, {1, 1, 4}}), {9, 12, 15}, {0, 1, 0}});
  PeerProcess first{peer_command(0, {"--json", "-o", "x.csv", "--variances", "v.csv"}), folder};
  const Json waiting = Json::parse(gabp({"status", first.address}).out);
  CHECK(waiting["role"] == "peer");
  CHECK(waiting["rows"] == 2);
  CHECK(waiting["status"] != "converged");
  folder.write("list.txt",
               "\xEF\xBB\xBFOur neighbours:\r\n\r\n# the first\r\n\"" + first.address + "\";\r\n");
  const Finished second = run_process(peer_command(1, {"--neighbours", "@list.txt"}), {}, folder.path());
  CHECK_THAT(numbers_in(second.out), near({2, 2}));
  const Json report = Json::parse(first.wait().out);
  CHECK(report["status"] == "converged");
  CHECK(report["iterations"] == 1);
  CHECK(report["variances_exact"] == true);
  Numbers variances{0, 0, 0};
  gather(folder.read("v.csv"), variances);
  CHECK_THAT(variances, near({5.0 / 18, 0, 5.0 / 18}));

  const auto run = [&](const Words& flags) { return run_process(peer_command(0, flags), {}, folder.path()); };
  const Finished alone = run({"--wait", "0.2"});
  CHECK(alone.code == 3);
  CHECK_THAT(alone.err, Contains("needs row 2"));
  CHECK(run({"--time-limit", "0.2", "-o", "estimate.mtx"}).code == 1);
  CHECK_THAT(folder.read("estimate.mtx"), Contains("not converged (time_limit)"));
  folder.write("list.txt", "127.0.0.1:1\n127.0.0.1\n");
  CHECK_THAT(run({"--neighbours", "@list.txt"}).err,
             Contains("list.txt") && Contains("2") && Contains("not HOST:PORT"));
  for (const Words& flags : {Words{"-o", "b1.mtx"}, Words{"--follow", "--json"}, Words{"--wait", "0"}})
    CHECK(run(flags).code == 2);
  CHECK(gabp({"status", first.address}).code == 3);
}

TEST_CASE_METHOD(PeerFixture, "A following peer answers each line, and writes its x when it is stopped",
                 "[peers]") {
  write({systems::dense({{4, 1, 1}, {1, 4, 1}, {1, 1, 4}}), {9, 12, 15}, {0, 1, 0}});
  PeerProcess first{peer_command(0, {"--follow", "-o", "x.csv"}), folder};
  PeerProcess second{peer_command(1, {"--follow", "--exit-with-stdin"}), folder};
  CHECK(first.ask({{"op", "get"}, {"rows", {1, 3}}})["x"].size() == 2);
  CHECK(second.ask({{"op", "connect"}, {"address", first.address}})["ok"] == true);
  CHECK(second.ask({{"op", "set_b"}, {"row", 2}, {"value", 30}})["ok"] == true);
  CHECK(second.ask({{"op", "solve"}})["status"] == "converged");
  CHECK(second.ask({{"op", "get"}, {"rows", {2}}})["x"][0].get<double>() == Approx(7));
  const Json variances = second.ask({{"op", "variances"}, {"rows", {2}}});
  CHECK(variances["variances"][0].get<double>() == Approx(5.0 / 18));
  CHECK(variances["exact"] == true);
  CHECK_THAT(second.ask({{"op", "set_b"}, {"row", 3}, {"value", 1}})["error"],
             Contains("owned by " + first.address));
  CHECK_THAT(second.ask({{"op", "write"}, {"path", "b2.mtx"}})["error"], Contains("would overwrite"));
  CHECK_THAT(second.ask({{"op", "leap"}})["error"], Contains("status or connect"));
  second.close_input();
  CHECK(second.wait().code == 0);
  CHECK(eventually([&] { return first.ask({{"op", "status"}})["missing"] == Json{second.address}; }));
  first.close_input();
  CHECK(Json::parse(gabp({"status", first.address}).out)["status"] == "waiting");
  first.signal(SIGTERM);
  CHECK(first.wait().code == 0);
  Numbers x{0, 0, 0};
  gather(folder.read("x.csv"), x);
  CHECK_THAT(x, near({0, 0, 2}));
}

TEST_CASE_METHOD(PeerFixture, "Peers finish although one comes late, one is frozen and one is killed",
                 "[peers]") {
  systems::Random random{1};
  const Division system{systems::grid(12), systems::noise(144, random), Division::runs(144, 4)};
  write(system);
  std::deque<PeerProcess> peers;
  const auto start = [&](int peer, const std::string& neighbours) {
    return peers.emplace_back(peer_command(peer, {"--link-timeout", "1", "--neighbours", neighbours}), folder)
        .address;
  };
  const std::string first = peers.emplace_back(peer_command(0), folder).address;
  const std::string last = peers.emplace_back(peer_command(3), folder).address;
  const std::string second = start(1, first);
  while (peers[0].read_error_line().find("linked with") == std::string::npos) continue;
  peers[0].signal(SIGSTOP);
  while (peers[2].read_error_line().find("was silent") == std::string::npos) continue;
  start(2, second + "," + last);
  while (peers[1].read_error_line().find("linked with") == std::string::npos) continue;
  peers.pop_back();
  start(2, second + "," + last);
  peers[0].signal(SIGCONT);
  CHECK(oracle::error(answer_of(peers), oracle::solve(system.a, system.b)) < 1e-7);
}

TEST_CASE_METHOD(PeerFixture, "A peer in plain Python joins the others, by beliefs and in an outer method",
                 "[peers]") {
  const bool diverges = GENERATE(false, true);
  systems::Random random{2};
  const Division system{diverges ? plate(12) : systems::grid(12, 0, 1), systems::noise(144, random),
                        Division::tiles(12, 3)};
  write(system);
  const std::string schema = GABP_SOURCE_DIR "/proto";
  REQUIRE(run_process({"protoc", "--proto_path=" + schema, "--python_out=.", "gabp_peers/v1/peers.proto"}, {},
                      folder.path())
              .code == 0);
  // It is the middle one, so that sums pass through it.
  constexpr int middle = 4;
  std::deque<PeerProcess> peers;
  std::map<int, std::string> addresses;
  for (int peer = 0; peer < 9; ++peer) {
    Words flags{"--json", "-o", fmt::format("x{}.csv", peer), "--neighbours", ""};
    for (const int other : system.neighbours_of(peer)) {
      if (addresses.contains(other)) flags.back() += (flags.back().empty() ? "" : ",") + addresses[other];
    }
    if (flags.back().empty()) flags.resize(3);
    if (peer != middle) addresses[peer] = peers.emplace_back(peer_command(peer, flags), folder).address;
  }
  const std::string script = GABP_SOURCE_DIR "/demos/protocol/plain_peer.py";
  Words python{"env", "PYTHONPATH=.", "/usr/bin/python3", "-B", script, "rows5.mtx", "b5.mtx"};
  for (const int other : system.neighbours_of(middle)) python.push_back(addresses[other]);
  const Finished finished = run_process(python, {}, folder.path());
  INFO(finished.err);
  REQUIRE(finished.code == 0);
  Numbers x;
  gather(finished.out, x);
  for (PeerProcess& peer : peers)
    CHECK(Json::parse(peer.wait().out)["recipe"]["outer"] == (diverges ? "cg" : "none"));
  for (const auto& entry : addresses) gather(folder.read(fmt::format("x{}.csv", entry.first)), x);
  CHECK(oracle::residual(system.a, system.b, x) <= 1.01e-8);
}

TEST_CASE_METHOD(PeerFixture, "Peers on four hosts solve over TLS, and refuse a stranger",
                 unless_lacking(lack_of_namespaces(), "[peers]")) {
  const Hosts hosts;
  const Certificates ours;
  const Certificates theirs;
  systems::Random random{3};
  const Division system{systems::grid(12), systems::noise(144, random), Division::tiles(12, 2)};
  write(system);
  // One list serves all, with each peer's own address in it.
  std::string list;
  for (int host = 0; host < Hosts::count; ++host) list += Hosts::name(host) + ":7421\n";
  const Words flags{"--listen", "0.0.0.0:7421", "--neighbours", "@" + folder.write("peers.txt", list)};
  CHECK(run_process(hosts.on(0) + peer_command(0, flags), {}, folder.path()).code == 2);
  std::deque<PeerProcess> peers;
  const auto start = [&](int host) {
    peers.emplace_back(
        hosts.on(host) + peer_command(host, flags + flags_for(ours.of(host % 2 == 0 ? "host1" : "host2"))),
        folder);
  };
  for (const int host : {0, 1, 2}) start(host);
  const auto status = [&](const Words& tls) {
    return run_process(hosts.on(3) + command({"status", Hosts::name(0) + ":7421"}) + tls);
  };
  CHECK(status(flags_for(ours.of("laptop"))).code == 0);
  CHECK_THAT(status(flags_for(theirs.of("laptop"))).err, Contains("certificate"));
  CHECK_THAT(status({}).err, Contains("only one side uses TLS"));
  start(3);
  CHECK(oracle::error(answer_of(peers), oracle::solve(system.a, system.b)) < 1e-6);
}

TEST_CASE_METHOD(PeerFixture, "A solve waits for a late worker, which logs the job and tells its status",
                 "[peers]") {
  const std::string address = free_address();
  folder.write("workers.txt", address);
  Process solve{command({"solve", "a.csv", "b.txt", "--workers", "@workers.txt", "--wait", "60"}),
                folder.path()};
  Process status{command({"status", address, "--wait", "60"})};
  CHECK(gabp({"solve", "a.csv", "b.txt", "--workers", address, "--wait", "0.3"}).code == 3);
  Process worker{command({"worker", "--listen", address, "--threads", "1"})};
  CHECK_THAT(worker.read_error_line(), Contains("job ") && Contains(" started"));
  CHECK_THAT(numbers_in(solve.wait().out), near({1, 2, 3}));
  const Json answer = Json::parse(status.wait().out);
  CHECK(answer["role"] == "worker");
  CHECK(answer["threads"] == 1);
  CHECK_THAT(gabp({"solve", "a.csv", "--wait", "1"}).err, Contains("only with --workers"));
}

}  // namespace gabp::testing
