#include "runtime/coordinator/transposed_solves.hpp"

#include "runtime/policy/validation.hpp"

namespace gabp::runtime {

SolveSide TransposedSolves::side() {
  const Model& model = shared_->model();
  if (revision_ != model.revision())
    follow_matrix(!model.system.plain() || passes_beliefs(model.options().method));
  return {own_ ? *own_ : *shared_, *answer_};
}

SolveSide TransposedSolves::side_apart() {
  follow_matrix(true);
  return side();
}

void TransposedSolves::follow_matrix(bool apart) {
  const Stopwatch following;
  Model& model = shared_->model();
  const System& system = model.system;
  const bool symmetric = system.square() && system.facts().symmetric() && !system.changed();
  const auto transposed = [&] {
    return system.changed() ? system.source().current().transposed() : system.transposed();
  };
  revision_.reset();
  answer_.reset();
  if (own_ && apart && !symmetric && model_->system.rows() == system.columns()) {
    own_->set_matrix(transposed());
  } else {
    own_.reset();
    model_.reset();
    if (!symmetric) model_.emplace(model.deployment, transposed(), !apart);
    if (!symmetric && apart) own_.emplace(*model_);
  }
  answer_.emplace(model_ ? *model_ : model, model.options().tolerance, true);
  revision_ = model.revision();
  if (own_) own_->unreported_seconds = 0;
  (own_ ? *own_ : *shared_).unreported_seconds += following.seconds();
}

}  // namespace gabp::runtime
