// The twin of AgeingVonMises.mfront.
#pragma once

#include "elasticity.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {

struct AgeingVonMises {
  static constexpr int propertyCount = 10, stateCount = 2;

  explicit AgeingVonMises(const double *) {}

  template <class Real> static Moduli<Real> moduli(const Real *properties, Real age) {
    return {properties[0] + properties[5] * (age + properties[9]), properties[1]};
  }

  template <class Real>
  Mask<Real> integrate(const Real *properties, Point<Real> &point, bool withTangent) const {
    const Moduli<Real> elastic = moduli(properties, point.age);
    const Hardening<Real> yield(properties + 2, properties + 6, point.age + properties[9]);
    const Mask<Real> valid =
        elastic.loadElastically(point) && elastic.admissible && yield.admissible();
    if (withTangent) elastic.stiffness(point.tangent);

    const Split<Real> trial(point.stress);
    const Real mises = sqrt3 * trial.radius, mu = elastic.shear;
    Real &hardening = point.variables[0];
    Real reserve = yield.reserve(hardening);
    const Mask<Real> plastic = valid && mises > yield.saturated - reserve;
    Mask<Real> loading = plastic;
    if (withTangent && anyOf(point.isAtRest())) {
      const Hardening<Real> before(properties + 2, properties + 6,
                                   point.age - point.timeStep + properties[9]);
      loading = loading ||
                (valid && point.isAtRest() && mises > (1 - onSurface) * before.strength(hardening));
    }
    if (!anyOf(loading)) return valid;

    // The residual is convex and falls, so Newton's method cannot overshoot.
    Real flow{};
    Mask<Real> open = plastic;
    for (int iteration = 0; iteration < 100; ++iteration) {
      const Real residual = mises - 3.0 * mu * flow - yield.saturated + reserve;
      open = open && !(magnitude(residual) < 1e-13 * (mises + yield.saturated));
      if (!anyOf(open)) break;
      flow += open ? residual / (3.0 * mu + yield.rate * reserve) : Real{};
      reserve = yield.reserve(hardening + flow);
    }

    const Real inverse = loading ? 1.0 / mises : Real{};
    const Real shrink = 3.0 * mu * flow * inverse;
    hardening += flow;
    for (int i = 0; i < 6; ++i) point.stress[i] -= shrink * trial.deviator[i];
    if (withTangent) {
      const Real radial =
          3.0 * mu * inverse * inverse * (3.0 * mu / (3.0 * mu + yield.rate * reserve) - shrink);
      for (int i = 0; i < 6; ++i)
        for (int j = 0; j < 6; ++j) {
          const double projector = (i == j ? 1.0 : 0.0) - (i < 3 && j < 3 ? 1.0 / 3 : 0.0);
          point.tangent[i][j] -=
              2.0 * mu * shrink * projector + radial * trial.deviator[i] * trial.deviator[j];
        }
    }
    return valid && !open;
  }
};

} // namespace BUILDABILITY_ISA
} // namespace buildability
