// The laws are templates on a number type: double for one point, or a vector of
// doubles (lanes.hpp) for several at once. They branch through `?:`, which both
// types have. These are the other operations that they need, for double.
#pragma once

#include <cmath>

// Each instruction set gets its own namespace, so the linker never mixes them.
#ifndef BUILDABILITY_ISA
#define BUILDABILITY_ISA baseline
#endif

namespace buildability {
inline namespace BUILDABILITY_ISA {

constexpr double sqrt2 = 1.4142135623730950488;
constexpr double sqrt3 = 1.7320508075688772935;

inline double squareRoot(double x) { return std::sqrt(x); }
inline double decay(double x) { return std::exp(-x); }
inline bool anyOf(bool condition) { return condition; }

template <class Real> using Mask = decltype(Real{} < Real{});
template <class Real> Real constant(double x) { return Real{} + x; }
template <class Real> Real magnitude(Real x) { return x < 0.0 ? -x : x; }
template <class Real> Real larger(Real a, Real b) { return a > b ? a : b; }
template <class Real> Real smaller(Real a, Real b) { return a < b ? a : b; }
template <class Real> Mask<Real> isFinite(Real x) { return magnitude(x) < 1e300; }

} // namespace BUILDABILITY_ISA
} // namespace buildability
