#include "nodes/junction/block_exchange.hpp"

namespace gabp::nodes {

void BlockExchange::send(int actor, int clique, const CliqueMessage& message) {
  Batch& batch = batches_[actor];
  const std::span<const double> values = message.values;
  for (std::size_t first = 0; first == 0 || first < values.size(); first += segment_length) {
    v1::Block& block = *batch.blocks.add_blocks();
    block.set_clique(clique);
    if (first == 0) {
      append<int>(*block.mutable_rows(), message.rows);
      append<int>(*block.mutable_columns(), message.columns);
      block.set_delayed(message.delayed);
      block.set_size(std::ssize(values));
    }
    append(*block.mutable_values(),
           values.subspan(first, std::min<std::size_t>(segment_length, values.size() - first)));
    batch.numbers += 1 + block.values_size();
    if (batch.numbers >= segment_length) flush();
  }
}

void BlockExchange::flush() {
  for (auto& [actor, batch] : batches_) {
    if (std::exchange(batch.numbers, 0) == 0) continue;
    mailbox_->send(actor, v1::CHANNEL_BLOCKS, batch.blocks);
    batch.blocks.Clear();
  }
}

void BlockExchange::read(const v1::Block& block) {
  const auto [place, first] = arrivals_.try_emplace(block.clique());
  auto& [message, size] = place->second;
  if (first) {
    const auto in_range = [this](int label) { return label >= 0 && label < labels_; };
    require(std::all_of(block.rows().begin(), block.rows().end(), in_range) &&
                std::all_of(block.columns().begin(), block.columns().end(), in_range) &&
                block.delayed() >= 0 && block.delayed() <= block.rows_size() && block.size() >= 0 &&
                block.size() <= std::int64_t{labels_} * (labels_ + segment_length),
            "a block is out of range");
    message = {{block.rows().begin(), block.rows().end()},
               {block.columns().begin(), block.columns().end()},
               block.delayed()};
    size = block.size();
    message.values.reserve(size);
  }
  const std::size_t known = message.values.size();
  require(known + block.values_size() <= size, "a block has too many values");
  message.values.resize(known + block.values_size());
  std::copy(block.values().begin(), block.values().end(), message.values.data() + known);
}

Task BlockExchange::receive(int clique, CliqueMessage& message) {
  for (;;) {
    const auto found = arrivals_.find(clique);
    if (found != arrivals_.end() && found->second.message.values.size() == found->second.size) {
      message = std::move(arrivals_.extract(found).mapped().message);
      co_return;
    }
    if (const std::optional<Message> next = mailbox_->take_any(v1::CHANNEL_BLOCKS)) {
      for (const v1::Block& block : decode<v1::Blocks>(next->body).blocks()) read(block);
      continue;
    }
    flush();
    co_await mailbox_->news();
  }
}

}  // namespace gabp::nodes
