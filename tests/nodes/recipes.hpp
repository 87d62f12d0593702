#pragma once

#include <algorithm>
#include <gabp/matrix.hpp>

#include "gabp/v1/control.pb.h"

namespace gabp::testing {

/// Plain GaBP.
inline v1::Recipe belief_recipe(const Matrix& a, v1::Schedule schedule) {
  v1::Recipe recipe;
  const Matrix mirror = a.transposed();
  recipe.mutable_setup()->set_symmetric(std::ranges::equal(a.indices(), mirror.indices()) &&
                                        std::ranges::equal(a.values(), mirror.values()));
  recipe.set_patience(100);
  recipe.set_gain(1.1);
  recipe.set_omega(1);
  recipe.set_schedule(schedule);
  return recipe;
}

/// A Krylov method with the GaBP sweep, for a matrix with a positive diagonal.
inline v1::Recipe krylov_recipe(v1::Iteration iteration, bool symmetric,
                                v1::Storage storage = v1::STORAGE_SELL,
                                v1::Precision precision = v1::PRECISION_DOUBLE) {
  v1::Recipe recipe;
  recipe.set_iteration(iteration);
  recipe.set_patience(100);
  recipe.set_gain(1.1);
  recipe.set_restart(10);
  v1::Setup& setup = *recipe.mutable_setup();
  setup.set_form(precision == v1::PRECISION_SINGLE ? v1::FORM_EISENSTAT : v1::FORM_PLAIN);
  setup.set_preconditioner(symmetric || storage == v1::STORAGE_SELL ? v1::PRECONDITIONER_DILU
                                                                    : v1::PRECONDITIONER_GAUSS_SEIDEL);
  setup.set_storage(storage);
  setup.set_precision(precision);
  setup.set_symmetric(symmetric);
  setup.set_positive_diagonal(true);
  setup.set_compensate(true);
  setup.set_dominance_slack(1.05);
  setup.set_agglomeration_rows(100);
  return recipe;
}

inline void add_stage(v1::Plan& plan, int actor, int rows) {
  v1::Stage& stage = *plan.add_stages();
  stage.set_actor(actor);
  stage.set_rows(rows);
}

}  // namespace gabp::testing
