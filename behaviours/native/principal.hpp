// The principal axes and the Lode angle of a deviator, with no branch and no
// trigonometry, and to rounding error when two principal values coincide.
#pragma once

#include "elasticity.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {

template <class Real> struct Principal {
  Real axes[3][3]; // from the largest principal value to the smallest
  Real sinLode, cosLode;

  explicit Principal(const Split<Real> &stress) {
    // On the hydrostatic axis any direction serves: take pure shear.
    const Mask<Real> sheared = stress.radius > 1e-150;
    const Real scale = sheared ? 1.0 / stress.radius : Real{};
    const Real *d = stress.deviator;
    const Real xx = sheared ? d[0] * scale : constant<Real>(1), yy = d[1] * scale;
    const Real zz = sheared ? d[2] * scale : constant<Real>(-1);
    const Real xy = d[3] * scale * (1 / sqrt2), xz = d[4] * scale * (1 / sqrt2);
    const Real yz = d[5] * scale * (1 / sqrt2);
    const Real s[3][3] = {{xx, xy, xz}, {xy, yy, yz}, {xz, yz, zz}};

    // The value farthest from the other two is a well-conditioned root of x^3 - x = J3.
    const Real j3 = xx * (yy * zz - yz * yz) - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz);
    const Real size = magnitude(j3);
    Real root = 1.0 + size * (0.4915 - 0.235 * size);
    for (int iteration = 0; iteration < 3; ++iteration)
      root = (2.0 * root * root * root + size) / (3.0 * root * root - 1.0);
    const Mask<Real> largest = j3 > 0.0;
    const Real lone = largest ? root : -root;

    // Its axis is the longest column of its projector, s^2 + x s + (x^2 - 1) I.
    Real n[3] = {}, longest{};
    for (int j = 0; j < 3; ++j) {
      Real column[3];
      for (int i = 0; i < 3; ++i)
        column[i] = s[i][0] * s[0][j] + s[i][1] * s[1][j] + s[i][2] * s[2][j] + lone * s[i][j];
      column[j] += lone * lone - 1.0;
      for (int i = 0; i < 3; ++i) n[i] = column[j] > longest ? column[i] : n[i];
      longest = larger(column[j], longest);
    }
    const Real inverse = 1.0 / squareRoot(n[0] * n[0] + n[1] * n[1] + n[2] * n[2]);
    for (Real &component : n) component *= inverse;

    // One plane rotation, at right angles to that axis, gives the other two.
    const Real sign = n[2] < 0.0 ? constant<Real>(-1) : constant<Real>(1);
    const Real a = -1.0 / (sign + n[2]), b = n[0] * n[1] * a;
    const Real u[3] = {1.0 + sign * n[0] * n[0] * a, sign * b, -sign * n[0]};
    const Real v[3] = {b, sign + n[1] * n[1] * a, -n[1]};
    Real uu{}, uv{};
    for (int i = 0; i < 3; ++i) {
      const Real su = s[i][0] * u[0] + s[i][1] * u[1] + s[i][2] * u[2];
      uu += su * u[i];
      uv += su * v[i];
    }
    const Real half = uu + 0.5 * lone, gap = squareRoot(half * half + uv * uv);
    const Real big = magnitude(half) + gap + 1e-100;
    const Real norm = 1.0 / squareRoot(big * big + uv * uv);
    const Real cosine = (half < 0.0 ? uv : big) * norm, sine = (half < 0.0 ? big : uv) * norm;
    for (int i = 0; i < 3; ++i) {
      const Real upper = cosine * u[i] + sine * v[i], lower = cosine * v[i] - sine * u[i];
      axes[0][i] = largest ? n[i] : upper;
      axes[1][i] = largest ? upper : lower;
      axes[2][i] = largest ? lower : n[i];
    }
    sinLode = (sqrt3 / 2) * ((largest ? gap : -gap) - 0.5 * lone);
    cosLode = 0.75 * root + 0.5 * gap;
  }

  // The symmetric part of the product of two axes, in Mandel form.
  void dyad(int i, int j, Real (&tensor)[6]) const {
    const Real *a = axes[i], *b = axes[j];
    for (int k = 0; k < 3; ++k) tensor[k] = a[k] * b[k];
    tensor[3] = (a[0] * b[1] + a[1] * b[0]) * (1 / sqrt2);
    tensor[4] = (a[0] * b[2] + a[2] * b[0]) * (1 / sqrt2);
    tensor[5] = (a[1] * b[2] + a[2] * b[1]) * (1 / sqrt2);
  }
};

} // namespace BUILDABILITY_ISA
} // namespace buildability
