#pragma once

#include <gabp/complex.hpp>
#include <gabp/error.hpp>
#include <gabp/files.hpp>
#include <gabp/matrix.hpp>
#include <gabp/options.hpp>
#include <gabp/peer.hpp>
#include <gabp/result.hpp>
#include <gabp/solver.hpp>
