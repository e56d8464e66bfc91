// What Python calls: the kernels for this processor, by the element's number of nodes.
#include "kernels.hpp"

#include "dispatch.hpp"

namespace buildability {
BUILDABILITY_DECLARE(const Kernels *kernelsFor(int))
BUILDABILITY_DECLARE(std::size_t rotateRange(const double *, const double *, double *, std::size_t,
                                             std::size_t))
} // namespace buildability

using namespace buildability;

// The residual, the material stiffness and the geometric stiffness, in that order.
BUILDABILITY_EXPORT void buildability_integrals(int nodes, Integral *integrals) {
  const Kernels &kernels = *BUILDABILITY_PICK(kernelsFor)(nodes);
  integrals[0] = kernels.residual;
  integrals[1] = kernels.materialStiffness;
  integrals[2] = kernels.geometricStiffness;
}

BUILDABILITY_EXPORT std::size_t
buildability_kinematics(int nodes, std::size_t cells, const double *tables,
                        const double *coordinates, const double *increment,
                        const std::int32_t *cellNodes, double *strain, double *halfRotation,
                        int threads) {
  const Motion motion{tables, coordinates, increment, cellNodes, strain, halfRotation};
  const auto kinematics = BUILDABILITY_PICK(kernelsFor)(nodes)->midpointKinematics;
  return sumOverChunks(cells, 4096 / nodes, threads, [&](std::size_t begin, std::size_t end) {
    return kinematics(motion, begin, end);
  });
}

// R T R^T at each point, for symmetric tensors T in Mandel form.
BUILDABILITY_EXPORT void buildability_rotate(std::size_t points, const double *rotations,
                                             const double *tensors, double *rotated, int threads) {
  const auto rotate = BUILDABILITY_PICK(rotateRange);
  sumOverChunks(points, 16384, threads, [&](std::size_t begin, std::size_t end) {
    return rotate(rotations, tensors, rotated, begin, end);
  });
}
