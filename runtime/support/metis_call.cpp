#include "runtime/support/metis_call.hpp"

#include <dlfcn.h>

#include <array>
#include <cstdarg>
#include <cstdio>

#include "nodes/support/process.hpp"

namespace {

struct MetisTurns {
  std::mutex mutex;
};

thread_local bool in_our_call = false;

template <class Function>
Function* of_metis(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

}  // namespace

// METIS reports its errors by raising SIGTERM or SIGABRT, with handlers of its own that jump back to the
// start of the call. So a SIGTERM from outside is swallowed, or jumps through another thread's empty buffer.
// The dynamic linker gives METIS these functions in place of its own, and they jump with no signal. The host
// program's own calls of METIS go on as before.
extern "C" {

extern __thread int gk_cur_jbufs;
void gk_sigthrow(int signal);

int gk_sigtrap() {
  if (!in_our_call) return of_metis<int()>("gk_sigtrap")();
  ++gk_cur_jbufs;
  return 1;
}

int gk_siguntrap() {
  if (!in_our_call) return of_metis<int()>("gk_siguntrap")();
  --gk_cur_jbufs;
  return 1;
}

void gk_errexit(int signal, const char* format, ...) {  // NOLINT(cert-dcl50-cpp): METIS's own signature
  if (in_our_call) gk_sigthrow(signal);
  std::array<char, 1024> text{};
  std::va_list arguments;
  va_start(arguments, format);
  std::vsnprintf(text.data(), text.size(), format, arguments);
  va_end(arguments);
  of_metis<void(int, const char*, ...)>("gk_errexit")(signal, "%s", text.data());
}
}

namespace gabp::runtime {

MetisCall::MetisCall() : turn_{nodes::per_process<MetisTurns>().mutex} {
  in_our_call = true;
}

MetisCall::~MetisCall() {
  in_our_call = false;
}

}  // namespace gabp::runtime
