// Runs a law over a range of a batch, a vector of points at a time.
// Compiled once per instruction set.
#include "lanes.hpp"

#include "batch.hpp"
#include "laws.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {
namespace {

template <class Law> std::size_t run(const Batch &batch, std::size_t begin, std::size_t end) {
  const Law law(batch.properties);
  constexpr int states = Law::stateCount;
  Lanes properties[Law::propertyCount];
  for (int i = 0; i < Law::propertyCount; ++i) properties[i] = constant<Lanes>(batch.properties[i]);

  std::size_t failures = 0;
  for (std::size_t first = begin; first < end; first += laneCount) {
    const int used = end - first < laneCount ? static_cast<int>(end - first) : laneCount;
    const auto column = [&](const double *rows, std::size_t stride, int i) {
      return gather(rows + first * stride + i, stride, used);
    };
    if (batch.propertyStride != 0)
      for (int i = 0; i < Law::propertyCount; ++i)
        properties[i] = column(batch.properties, batch.propertyStride, i);
    Point<Lanes> point;
    for (int i = 0; i < 6; ++i) {
      point.strainIncrement[i] = column(batch.strainIncrement, 6, i);
      point.stress[i] = column(batch.oldStress, 6, i);
    }
    for (int i = 0; i < states - 1; ++i) point.variables[i] = column(batch.oldState, states, i);
    point.timeStep = column(batch.timeStep, 1, 0);
    point.age = column(batch.oldState, states, states - 1) + point.timeStep;

    const LaneBits converged = law.integrate(properties, point, batch.tangent != nullptr);

    for (int lane = 0; lane < used; ++lane) {
      const std::size_t row = first + lane;
      failures += converged[lane] == 0;
      for (int i = 0; i < 6; ++i) batch.stress[6 * row + i] = point.stress[i][lane];
      for (int i = 0; i < states - 1; ++i) batch.state[states * row + i] = point.variables[i][lane];
      batch.state[states * row + states - 1] = point.age[lane];
      if (batch.tangent == nullptr) continue;
      for (int i = 0; i < 6; ++i)
        for (int j = 0; j < 6; ++j) batch.tangent[36 * row + 6 * i + j] = point.tangent[i][j][lane];
    }
  }
  return failures;
}

} // namespace

std::size_t integrateRange(int propertyCount, const Batch &batch, std::size_t begin,
                           std::size_t end) {
  switch (propertyCount) {
#define ROW(Law, properties, state)                                                                \
  case Law::propertyCount: return run<Law>(batch, begin, end);
    BUILDABILITY_LAWS(ROW)
  default: return end - begin;
  }
}

} // namespace BUILDABILITY_ISA
} // namespace buildability
