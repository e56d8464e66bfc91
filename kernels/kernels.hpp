// The solver's work on one hexahedron, as dolfinx's assemblers call it.
#pragma once

#include <cstddef>
#include <cstdint>

namespace buildability {

// The signature of a UFCx cell integral. Its constants are the element's tables.
using Integral = void (*)(double *tensor, const double *coefficients, const double *tables,
                          const double *coordinates, const int *, const std::uint8_t *, void *);

// The motion of the cells in one step, and what it does at their integration points.
struct Motion {
  const double *tables, *coordinates, *increment; // the last two by node
  const std::int32_t *cellNodes;
  double *strain, *halfRotation; // Mandel form, and 3 x 3 by rows
};

struct Kernels {
  Integral residual, materialStiffness, geometricStiffness;
  // Returns how many of the cells the motion turns inside out.
  std::size_t (*midpointKinematics)(const Motion &, std::size_t begin, std::size_t end);
};

} // namespace buildability
