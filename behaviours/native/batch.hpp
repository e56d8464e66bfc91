// One step at many points, which is how the solver calls the laws.
#pragma once

#include <cstddef>

namespace buildability {

// Arrays have a row per point. Tensors are 3D, in Mandel form.
struct Batch {
  const double *properties;   // those that do not age are read from the first row
  std::size_t propertyStride; // zero where all points share one row
  const double *timeStep, *strainIncrement;
  const double *oldStress, *oldState;
  double *stress, *state;
  double *tangent; // 6 x 6 by rows; may be null
};

} // namespace buildability
