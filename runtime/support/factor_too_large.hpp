#pragma once

#include <gabp/error.hpp>

namespace gabp::runtime {

/// The factor would pass a limit; the message gives both sizes.
class FactorTooLarge : public InputError {
 public:
  using InputError::InputError;
};

}  // namespace gabp::runtime
