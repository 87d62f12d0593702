#pragma once

#include "nodes/formats/operator.hpp"
#include "nodes/program/edits.hpp"

namespace gabp::nodes {

/// An operator plus its changed entries, which are a small matrix of their own over the rows that they touch.
class EditedOperator final : public Operator {
 public:
  EditedOperator(Context& context, Operator& original, const Edits& edits);
  Task multiply(std::span<Product<double>> products) override;

 private:
  struct Entry {
    int slot;
    int column;
    double value;
  };

  Mailbox* mailbox_;
  Operator* original_;
  std::vector<Entry> own_;
  std::vector<Entry> foreign_;
  Halo halo_;
};

}  // namespace gabp::nodes
