// One step of one point, as the UMAT and the generic interface both take it.
#pragma once

#include "curves.hpp"
#include "laws.hpp"

namespace buildability {

template <class Law> struct HostStep {
  static constexpr int ageSlot = Law::stateCount - 1;
  static_assert(ageSlot <= mostVariables, "a Point cannot hold this law's state");

  double properties[Law::propertyCount];
  Point<double> point{};

  // With `names`, one more property follows the law's: the number of its curves. Then it may throw.
  HostStep(const double *given, const char *const *names, const double *state, double timeStep) {
    std::copy(given, given + Law::propertyCount, properties);
    std::copy(state, state + ageSlot, point.variables);
    point.timeStep = timeStep;
    point.age = state[ageSlot] + timeStep;
    if (names != nullptr)
      Curves::numbered(given[Law::propertyCount], names, Law::propertyCount)
          .straighten(properties, point.age, timeStep);
  }

  Moduli<double> moduli() const { return Law::moduli(properties, point.age); }

  // Our laws have no tensor in their state.
  void turnState(const double *) {}

  bool integrate(bool withTangent) {
    double change[6];
    std::copy(point.stress, point.stress + 6, change);
    if (!Law(properties).integrate(properties, point, withTangent)) return false;
    for (int i = 0; i < 6; ++i) change[i] = point.stress[i] - change[i];
    splitWork(change);
    return true;
  }

  void storeState(double *state) const {
    std::copy(point.variables, point.variables + ageSlot, state);
    state[ageSlot] = point.age;
  }

  double stored = 0, dissipated = 0; // in this step, by the trapezoidal rule

private:
  void splitWork(const double (&change)[6]) {
    const Moduli<double> elastic = moduli();
    const double mean = (change[0] + change[1] + change[2]) / 3;
    for (int i = 0; i < 6; ++i) {
      const double pressure = i < 3 ? mean : 0;
      const double strain =
          (change[i] - pressure) / (2 * elastic.shear) + pressure / (3 * elastic.bulk);
      const double stress = point.stress[i] - change[i] / 2;
      stored += stress * strain;
      dissipated += stress * (point.strainIncrement[i] - strain);
    }
  }
};

} // namespace buildability
