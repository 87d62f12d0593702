#pragma once

#include "runtime/cluster/deployment.hpp"
#include "runtime/iterative/job.hpp"

namespace gabp::runtime {

/// Turns a system and a recipe into a running job, and starts again without a worker that is lost meanwhile.
/// It ignores the system's changes. An `earlier` job is ended first, and its division is kept if that still
/// fits.
std::unique_ptr<Job> launch(Deployment& deployment, const System& system, const v1::Recipe& recipe,
                            std::span<const nodes::Buffer<double>> found_modes = {},
                            std::unique_ptr<Job> earlier = {});

/// Gives a running job the values of another system, under the same recipe. False if its pattern does not
/// serve.
bool load(Job& job, const System& system, const Options& options,
          std::span<const nodes::Buffer<double>> found_modes);

}  // namespace gabp::runtime
