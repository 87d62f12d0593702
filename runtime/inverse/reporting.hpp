#pragma once

#include <gabp/result.hpp>

#include "gabp/v1/recipe.pb.h"
#include "nodes/messaging/mailbox.hpp"

namespace gabp::runtime {

void put_in_words(const v1::Recipe& recipe, Recipe& words);

inline void add_traffic(const nodes::Traffic& traffic, Report& report) {
  report.messages += traffic.messages;
  report.belief_messages += traffic.belief_messages;
  report.bytes += traffic.bytes;
}

}  // namespace gabp::runtime
