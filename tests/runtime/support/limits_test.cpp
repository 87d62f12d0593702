#include <metis.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "nodes/junction/blas_workspace.hpp"
#include "runtime/support/control_groups.hpp"
#include "tests/runtime/cluster/fixture.hpp"
#include "tests/runtime/command/fixture.hpp"

namespace gabp::testing {
namespace {

struct FakeRoot : ScratchFolder {
  void put(const std::string& name, std::string_view content) const {
    std::filesystem::create_directories((path() / name).parent_path());
    write(name, content);
  }
  [[nodiscard]] runtime::ControlGroups groups() const { return runtime::ControlGroups{path()}; }
};

TEST_CASE("The limits of a control group's parents count, in version 2") {
  const FakeRoot root;
  root.put("proc/self/cgroup", "0::/jobs/mine\n");
  root.put("sys/fs/cgroup/jobs/mine/memory.max", "max\n");
  root.put("sys/fs/cgroup/jobs/mine/cpu.max", "max 100000\n");
  CHECK_FALSE(root.groups().memory());
  CHECK_FALSE(root.groups().cores());
  root.put("sys/fs/cgroup/jobs/memory.max", "1000\n");
  root.put("sys/fs/cgroup/jobs/memory.stat", "file 500\nanon 250\nshmem 50\nshmem_thp 7\n");
  root.put("sys/fs/cgroup/jobs/cpu.max", "250000 100000\n");
  CHECK(root.groups().memory() == 700);
  CHECK(root.groups().cores() == 3);
  root.put("sys/fs/cgroup/jobs/mine/memory.max", "600\n");
  CHECK(root.groups().memory() == 600);
}

TEST_CASE("Control groups of version 1 count, also where a container has its own as the root") {
  const FakeRoot root;
  root.put("proc/self/cgroup", "5:cpuset:/other\n4:cpu,cpuacct:/docker/one\n3:memory:/docker/one\n0::/\n");
  root.put("sys/fs/cgroup/memory/memory.limit_in_bytes", "1000\n");
  root.put("sys/fs/cgroup/memory/memory.stat", "rss 50\ntotal_rss 60\ntotal_shmem 40\n");
  root.put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "-1\n");
  root.put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  CHECK(root.groups().memory() == 900);
  CHECK_FALSE(root.groups().cores());
  root.put("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "50000\n");
  CHECK(root.groups().cores() == 1);
}

Finished solve_within(int megabytes, const Words& arguments, const std::string& resource = "--as") {
  return run_process(Words{"prlimit", resource + "=" + std::to_string(std::int64_t{megabytes} << 20),
                           GABP_PROGRAM, "solve", "--json"} +
                     arguments);
}

TEST_CASE("Under a limit on address space, a factor that fits is built, and threads are fewer") {
  const ScratchFolder folder;
  const Words files = Mesh{{.side = 450}}.files_in(folder);
  const Finished direct = solve_within(600, files + Words{"--method", "direct"});
  INFO(direct.err);
  REQUIRE(direct.code == 0);
  CHECK(Json::parse(direct.out)["factor_bytes"] > 70e6);
  const Finished crowded = solve_within(600, files + Words{"--threads", "200"});
  INFO(crowded.err);
  REQUIRE(crowded.code == 0);
  CHECK(Json::parse(crowded.out)["actors"] < 200);
}

TEST_CASE("No limit on address space or on data aborts or hangs a solve") {
  const std::string resource = GENERATE("--as", "--data");
  const ScratchFolder folder;
  const Words files = Mesh{{.side = 60}}.files_in(folder);
  for (int megabytes = 80; megabytes <= 300; megabytes += 10) {
    const Finished run = solve_within(megabytes, files + Words{"--method", "direct"}, resource);
    INFO(resource << " " << megabytes << " MB: " << run.err);
    CHECK((run.code == 0 || (run.code == 2 && run.err.starts_with("gabp: "))));
  }
}

TEST_CASE("No limit on address space aborts a solve on local workers") {
  const ScratchFolder folder;
  const Words files = Mesh{{.side = 3}}.files_in(folder);
  for (int megabytes = 70; megabytes <= 130; megabytes += 2) {
    const Finished run = solve_within(megabytes, files + Words{"--local-workers", "2"});
    INFO(megabytes << " MB: " << run.err);
    CHECK((run.code == 0 || ((run.code == 2 || run.code == 3) && run.err.starts_with("gabp: "))));
  }
}

TEST_CASE("No more callers are inside OpenBLAS than its table holds") {
  using nodes::blas::Workspace;
  std::atomic<bool> entered{false};
  std::jthread further;
  {
    const std::vector<Workspace> all(Workspace::most);
    further = std::jthread{[&entered] {
      const Workspace turn;
      entered = true;
    }};
    std::this_thread::sleep_for(std::chrono::milliseconds{50});
    CHECK_FALSE(entered);
  }
  further.join();
  CHECK(entered);
}

std::atomic<int> terminations{0};

void count_termination(int /*signal*/) {
  ++terminations;
}

TEST_CASE("The host's SIGTERM handler stays in place while METIS runs") {
  struct sigaction ours {};
  struct sigaction earlier {};
  ours.sa_handler = count_termination;
  ours.sa_flags = SA_RESTART;
  sigaction(SIGTERM, &ours, &earlier);
  terminations = 0;
  int sent = 0;
  {
    const std::jthread sender{[&sent](const std::stop_token& stop) {
      for (; !stop.stop_requested(); ++sent) {
        std::raise(SIGTERM);
        std::this_thread::sleep_for(std::chrono::microseconds{200});
      }
    }};
    const Mesh mesh{{.side = 120, .shuffled = true}};
    CHECK(Solver(mesh.a(), {.local_workers = 2}).solve(mesh.b()).converged());
  }
  struct sigaction after {};
  sigaction(SIGTERM, &earlier, &after);
  CHECK(terminations == sent);
  CHECK(after.sa_handler == count_termination);
  CHECK((after.sa_flags & SA_RESETHAND) == 0);
}

TEST_CASE("METIS still works for the host program's own calls") {
  idx_t count = 3;
  std::array<idx_t, 4> offsets{0, 1, 3, 4};
  std::array<idx_t, 4> neighbours{1, 0, 2, 1};
  std::array<idx_t, 3> order{};
  std::array<idx_t, 3> places{};
  CHECK(METIS_NodeND(&count, offsets.data(), neighbours.data(), nullptr, nullptr, order.data(),
                     places.data()) == METIS_OK);
  CHECK(std::ranges::is_permutation(order, std::array{0, 1, 2}));
}

}  // namespace
}  // namespace gabp::testing
