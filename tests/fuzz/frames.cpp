#include "runtime/cluster/frames.hpp"

#include "nodes/peer/wire.hpp"
#include "runtime/cluster/hosted_job.hpp"
#include "tests/fuzz/input.hpp"

namespace gabp::fuzz {

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  const google::protobuf::LogSilencer quiet;
  // The same frames must come out however the bytes arrive.
  const auto frames_in = [&](std::size_t piece) {
    runtime::FrameReader reader;
    runtime::FrameAssembler parts;
    int count = 0;
    may_refuse<nodes::ProtocolError>([&] {
      for (std::size_t start = 0; start < size; start += piece) {
        reader.buffer().append(reinterpret_cast<const char*>(bytes) + start, std::min(piece, size - start));
        for (v1::Frame frame; reader.next(frame); ++count) {
          if (!parts.complete(frame)) continue;
          if (frame.has_envelope()) runtime::message_of(*frame.mutable_envelope());
          if (frame.has_peer_message()) nodes::decode_peer_message(frame.peer_message());
          if (frame.has_job()) runtime::check_job(frame.job());
        }
      }
    });
    return count;
  };
  require(frames_in(size + 1) == frames_in(1 + size % 7));
  return 0;
}

}  // namespace gabp::fuzz
