#include "runtime/support/spool.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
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

}  // namespace

void Spool::Remover::operator()(std::string* name) const {
  unlink(name->c_str());
  delete name;
}

void Spool::fail() const {
  const std::string cause = std::generic_category().message(errno);
  if (kind_ == Kind::in_memory) throw InputError{"cannot keep a temporary copy in memory: " + cause};
  throw InputError{
      fmt::format("cannot keep a temporary copy in {}: {}; set TMPDIR to another folder", folder(), cause)};
}

Spool::Spool(Kind kind) : kind_{kind} {
  std::string name = folder() + "/gabp-XXXXXX";
  const int descriptor =
      kind == Kind::in_memory ? memfd_create("gabp", MFD_CLOEXEC) : mkostemp(name.data(), O_CLOEXEC);
  if (descriptor < 0) fail();
  if (kind == Kind::on_disk) unlink(name.c_str());
  if (kind == Kind::named) name_.reset(new std::string{std::move(name)});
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
  return name_ ? *name_ : fmt::format("/proc/self/fd/{}", fileno(file_.get()));
}

}  // namespace gabp::runtime
