// An isoparametric hexahedron, evaluated a vector of integration points at a time.
#pragma once

#include "lanes.hpp"

#include <cstring>

namespace buildability {
inline namespace BUILDABILITY_ISA {

// Tables have one column per integration point, padded to a multiple of eight with
// points of no weight: a row of weights, then per node a row of values and three of
// derivatives on the reference cell.
template <int nodes, int points> struct Hexahedron {
  static constexpr int columns = (points + 7) / 8 * 8;
  const double *tables;
  int first; // the integration point in lane zero

  int used() const { return points - first < laneCount ? points - first : laneCount; }

  Lanes row(int index) const {
    Lanes values;
    std::memcpy(&values, tables + index * columns + first, sizeof values);
    return values;
  }
  Lanes weight() const { return row(0); }
  Lanes value(int node) const { return row(1 + 4 * node); }
  Lanes derivative(int node, int axis) const { return row(2 + 4 * node + axis); }

  // The gradient of a nodal vector field on the reference cell.
  void referenceGradient(const double *field, Lanes (&gradient)[3][3]) const {
    for (auto &line : gradient) line[0] = line[1] = line[2] = Lanes{};
    for (int a = 0; a < nodes; ++a)
      for (int j = 0; j < 3; ++j)
        for (int i = 0; i < 3; ++i) gradient[i][j] += field[3 * a + i] * derivative(a, j);
  }

  // The shape functions' gradients in space. Returns the volume that each point stands for.
  Lanes spatialGradients(const double *coordinates, Lanes (&gradients)[nodes][3]) const {
    Lanes jacobian[3][3], inverse[3][3];
    referenceGradient(coordinates, jacobian);
    const Lanes determinant = invert(jacobian, inverse);
    for (int a = 0; a < nodes; ++a)
      for (int j = 0; j < 3; ++j)
        gradients[a][j] = derivative(a, 0) * inverse[0][j] + derivative(a, 1) * inverse[1][j] +
                          derivative(a, 2) * inverse[2][j];
    return magnitude(determinant) * weight();
  }

  // Returns the determinant.
  static Lanes invert(const Lanes (&m)[3][3], Lanes (&inverse)[3][3]) {
    for (int i = 0; i < 3; ++i)
      for (int j = 0; j < 3; ++j)
        inverse[j][i] = m[(i + 1) % 3][(j + 1) % 3] * m[(i + 2) % 3][(j + 2) % 3] -
                        m[(i + 1) % 3][(j + 2) % 3] * m[(i + 2) % 3][(j + 1) % 3];
    const Lanes determinant =
        m[0][0] * inverse[0][0] + m[0][1] * inverse[1][0] + m[0][2] * inverse[2][0];
    const Lanes scale = 1.0 / determinant;
    for (auto &line : inverse)
      for (Lanes &entry : line) entry *= scale;
    return determinant;
  }
};

// Where a symmetric tensor's component ij sits in Mandel form, and what to scale that by.
constexpr int mandelIndex[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};
constexpr double fromMandel(int i, int j) { return i == j ? 1 : 1 / sqrt2; }

} // namespace BUILDABILITY_ISA
} // namespace buildability
