// The Abbo-Sloan section K(theta): Mohr-Coulomb's hexagon with C2 corners.
#pragma once

#include "scalar.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {

template <class Real> struct Shape {
  Real k, slope, curvature; // K and its first two derivatives by theta
};

class Section {
public:
  Section(double sinAngle, double transition)
      : tilt(sinAngle / sqrt3), sinTransition(std::sin(transition)) {
    const double cosine = std::cos(transition);
    for (int corner = 0; corner < 2; ++corner) {
      const double side = 2 * corner - 1, sine = side * sinTransition;
      const double s3 = sine * (3 - 4 * sine * sine), c3 = cosine * (1 - 4 * sine * sine);
      const double c1 = cosine - tilt * sine, c2 = sine + tilt * cosine;
      const double denominator = 18 * c3 * c3 * c3;
      c[corner] = (-c3 * c1 - 3 * s3 * c2) / denominator;
      b[corner] = (2 * s3 * c3 * c1 - 6 * (c3 * c3 - s3 * s3) * c2) / denominator;
      a[corner] = c1 - (b[corner] + c[corner] * s3) * s3;
      // K + K'' is a parabola in sin(3 theta) that starts from zero at the
      // transition, so its first slope and its last value decide its sign.
      convex = convex && side * (8 * b[corner] + 70 * c[corner] * s3) <= 0 &&
               a[corner] - 8 * side * b[corner] - 17 * c[corner] >= 0;
    }
  }

  bool isConvex() const { return convex; }

  template <class Real> Shape<Real> at(Real sine, Real cosine) const {
    const Real s3 = sine * (3.0 - 4.0 * sine * sine), c3 = cosine * (1.0 - 4.0 * sine * sine);
    const Real A = pick(a, sine), B = pick(b, sine), C = pick(c, sine);
    const Real bySine = B + 2.0 * C * s3, flat = cosine - tilt * sine;
    const Mask<Real> blended = magnitude(sine) > sinTransition;
    return {blended ? A + (B + C * s3) * s3 : flat,
            blended ? 3.0 * c3 * bySine : -sine - tilt * cosine,
            blended ? 18.0 * C * c3 * c3 - 9.0 * s3 * bySine : -flat};
  }

  // dK / d(sin 3 theta), which stays finite at the corners.
  template <class Real> Real slopeBySine(Real sine, Real cosine) const {
    const Real s3 = sine * (3.0 - 4.0 * sine * sine);
    const Mask<Real> blended = magnitude(sine) > sinTransition;
    const Real c3 = blended ? constant<Real>(1) : cosine * (1.0 - 4.0 * sine * sine);
    return blended ? pick(b, sine) + 2.0 * pick(c, sine) * s3
                   : (-sine - tilt * cosine) / (3.0 * c3);
  }

private:
  template <class Real> static Real pick(const double (&values)[2], Real sine) {
    return sine > 0.0 ? constant<Real>(values[1]) : constant<Real>(values[0]);
  }

  double tilt, sinTransition;
  double a[2], b[2], c[2]; // K = a + b sin(3 theta) + c sin^2(3 theta): extension, compression
  bool convex = true;
};

} // namespace BUILDABILITY_ISA
} // namespace buildability
