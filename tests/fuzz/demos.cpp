#include "demos/rating/network.hpp"
#include "demos/slam/pose_graph.hpp"
#include "tests/fuzz/input.hpp"

namespace gabp::fuzz {

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  const std::string path = file_of(bytes, size);
  may_refuse([&] {
    demos::Network network = demos::read_network(path);
    for (const auto& link : network.links)
      require(std::max(link.first, link.second) < std::ssize(network.names));
    demos::read_ratings(path, network);
  });
  may_refuse([&] { demos::read_g2o(path); });
  return 0;
}

}  // namespace gabp::fuzz
