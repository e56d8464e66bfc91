#include "batch.hpp"

#include "dispatch.hpp"

namespace buildability {
BUILDABILITY_DECLARE(std::size_t integrateRange(int, const Batch &, std::size_t, std::size_t))
}

// The number of properties picks the law. Returns the number of points that failed.
BUILDABILITY_EXPORT std::size_t buildability_integrate(
    int propertyCount, std::size_t points, const double *properties, std::size_t propertyStride,
    const double *timeStep, const double *strainIncrement, const double *oldStress,
    const double *oldState, double *stress, double *state, double *tangent, int threads) {
  using namespace buildability;
  const Batch batch{properties, propertyStride, timeStep, strainIncrement, oldStress,
                    oldState,   stress,         state,    tangent};
  const auto integrate = BUILDABILITY_PICK(integrateRange);
  return sumOverChunks(points, 1024, threads, [&](std::size_t begin, std::size_t end) {
    return integrate(propertyCount, batch, begin, end);
  });
}
