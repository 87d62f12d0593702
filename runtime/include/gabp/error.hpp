#pragma once

#include <stdexcept>

namespace gabp {

/// The base of the library's exceptions. Failing to converge is a `Status`, not an exception.
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// A file, an argument or an option is wrong, or is past a limit. Nothing was changed.
class InputError : public Error {
 public:
  using Error::Error;
};

/// A worker could not be reached at the start or refused the job, or no worker is left.
class ClusterError : public Error {
 public:
  using Error::Error;
};

}  // namespace gabp
