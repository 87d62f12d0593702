#include "runtime/support/spool.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <gabp/error.hpp>
#include <system_error>

namespace gabp::runtime {
namespace {

/// /tmp is often in memory, which is what a spool is meant to spare.
std::string folder() {
  const char* chosen = std::getenv("TMPDIR");  // NOLINT(concurrency-mt-unsafe)
  if (chosen != nullptr && *chosen != '\0') return chosen;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

[[noreturn]] void fail() {
  const std::string cause = std::generic_category().message(errno);
  throw InputError{
      fmt::format("cannot keep a temporary copy in {}: {}; set TMPDIR to another folder", folder(), cause)};
}

}  // namespace

Spool::Spool() {
  std::string name = folder() + "/gabp-XXXXXX";
  const int descriptor = mkostemp(name.data(), O_CLOEXEC);
  if (descriptor < 0) fail();
  unlink(name.c_str());
  file_.reset(fdopen(descriptor, "w+"));
  if (!file_) fail();
}

void Spool::append(std::span<const std::byte> bytes) {
  if (std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) != bytes.size() ||
      std::fflush(file_.get()) != 0)
    fail();
}

bool Spool::read(std::span<std::byte> bytes) {
  std::rewind(file_.get());
  return std::fread(bytes.data(), 1, bytes.size(), file_.get()) == bytes.size();
}

std::filesystem::path Spool::path() const {
  return fmt::format("/proc/self/fd/{}", fileno(file_.get()));
}

}  // namespace gabp::runtime
