// What the laws share, and the twin of AgeingElasticity.mfront.
// Tensors are in Mandel form, in the order 11, 22, 33, 12, 13, 23.
#pragma once

#include "scalar.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {

constexpr int mostVariables = 16;

template <class Real> struct Point {
  Real strainIncrement[6];
  Real stress[6];                // at the start of the step, then at its end
  Real variables[mostVariables]; // likewise: the law's state, but for Age
  Real age;                      // at the end of the step, without the initial age
  Real timeStep;
  Real tangent[6][6];

  // A host's check of stability asks for the tangent so. A point that has just yielded must then
  // answer as if it went on loading, though the host may send the time of its last step again.
  Mask<Real> isAtRest() const {
    Real size{};
    for (const Real &component : strainIncrement) size += component * component;
    return size < 1e-28;
  }
};

// A point lies on the yield surface if it is within this share of its strength.
constexpr double onSurface = 1e-6;

template <class Real> struct Moduli {
  Real bulk, shear;
  Mask<Real> admissible;

  Moduli(Real young, Real poisson)
      : bulk(young / (3.0 - 6.0 * poisson)), shear(young / (2.0 + 2.0 * poisson)),
        admissible(young > 0.0 && poisson > -1.0 && poisson < 0.5) {}

  void stiffness(Real (&matrix)[6][6]) const {
    const Real lame = bulk - shear * (2.0 / 3);
    for (int i = 0; i < 6; ++i) {
      for (int j = 0; j < 6; ++j) matrix[i][j] = i < 3 && j < 3 ? lame : Real{};
      matrix[i][i] += 2.0 * shear;
    }
  }

  // Takes the stress to its trial value. False where that is not a number.
  Mask<Real> loadElastically(Point<Real> &point) const {
    const Real *strain = point.strainIncrement;
    const Real pressure = (bulk - shear * (2.0 / 3)) * (strain[0] + strain[1] + strain[2]);
    Real size{};
    for (int i = 0; i < 6; ++i) {
      point.stress[i] += 2.0 * shear * strain[i] + (i < 3 ? pressure : Real{});
      size += point.stress[i] * point.stress[i];
    }
    return isFinite(size);
  }
};

// A stress as its mean, its deviator and the deviator's size sqrt(J2).
template <class Real> struct Split {
  Real mean, deviator[6], radius;

  explicit Split(const Real (&stress)[6]) : mean((stress[0] + stress[1] + stress[2]) * (1.0 / 3)) {
    // Differences keep the trace at zero even when the mean dwarfs the deviator.
    const Real a = stress[0] - stress[1], b = stress[0] - stress[2];
    deviator[0] = (a + b) * (1.0 / 3);
    deviator[1] = deviator[0] - a;
    deviator[2] = deviator[0] - b;
    for (int i = 3; i < 6; ++i) deviator[i] = stress[i];
    Real squares{};
    for (const Real &component : deviator) squares += component * component;
    radius = squareRoot(0.5 * squares);
  }
};

// A strength that rises from its initial to its saturated value with plastic strain.
template <class Real> struct Hardening {
  Real initial, saturated, rate;

  // From the three values at deposition and their three ageing rates.
  Hardening(const Real *values, const Real *rates, Real age)
      : initial(values[0] + rates[0] * age), saturated(values[1] + rates[1] * age),
        rate(values[2] + rates[2] * age) {}

  Mask<Real> admissible() const { return initial > 0.0 && saturated >= initial && rate >= 0.0; }
  Real reserve(Real variable) const { return (saturated - initial) * decay(rate * variable); }
  Real strength(Real variable) const { return saturated - reserve(variable); }
};

// Every law has this interface. Its constructor takes the properties that do not
// age; `integrate` takes all of them, and is false where the step failed.
struct AgeingElasticity {
  static constexpr int propertyCount = 4, stateCount = 1;

  explicit AgeingElasticity(const double *) {}

  template <class Real> static Moduli<Real> moduli(const Real *properties, Real age) {
    return {properties[0] + properties[2] * (age + properties[3]), properties[1]};
  }

  template <class Real>
  Mask<Real> integrate(const Real *properties, Point<Real> &point, bool withTangent) const {
    const Moduli<Real> elastic = moduli(properties, point.age);
    if (withTangent) elastic.stiffness(point.tangent);
    return elastic.loadElastically(point) && elastic.admissible;
  }
};

} // namespace BUILDABILITY_ISA
} // namespace buildability
