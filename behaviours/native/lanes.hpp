// A vector of doubles as wide as the instruction set of this translation unit.
#pragma once

#include "scalar.hpp"

#include <cstddef>
#include <cstdint>

namespace buildability {
inline namespace BUILDABILITY_ISA {

#if defined(__AVX512F__)
constexpr int laneCount = 8;
#elif defined(__AVX2__)
constexpr int laneCount = 4;
#else
constexpr int laneCount = 2;
#endif

using Lanes = double __attribute__((vector_size(8 * laneCount)));
using LaneBits = Mask<Lanes>;

inline Lanes squareRoot(Lanes x) {
  Lanes root;
  for (int i = 0; i < laneCount; ++i) root[i] = __builtin_sqrt(x[i]);
  return root;
}

inline bool anyOf(LaneBits condition) {
  std::int64_t any = 0;
  for (int i = 0; i < laneCount; ++i) any |= condition[i];
  return any != 0;
}

// Lanes past `used` repeat the last value, so that they hold a valid problem too.
inline Lanes gather(const double *first, std::size_t stride, int used) {
  Lanes values;
  if (used >= laneCount)
    for (int i = 0; i < laneCount; ++i) values[i] = first[i * stride];
  else
    for (int i = 0; i < laneCount; ++i) values[i] = first[(i < used ? i : used - 1) * stride];
  return values;
}

// exp(-x) to rounding error, for x >= 0: a power of two times a Taylor series.
inline Lanes decay(Lanes x) {
  constexpr double roundingShift = 6755399441055744.0; // 1.5 * 2^52
  constexpr double ln2High = 0.693147180369123816490, ln2Low = 1.90821492927058770002e-10;
  const Lanes y = x > 700.0 ? constant<Lanes>(-700.0) : -x;
  const Lanes shifted = y * 1.4426950408889634074 + roundingShift;
  const Lanes power = shifted - roundingShift;
  const Lanes r = y - power * ln2High - power * ln2Low;
  const Lanes r2 = r * r, r4 = r2 * r2;
  const Lanes low = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const Lanes middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const Lanes high = (1.0 / 40320 + r * (1.0 / 362880)) +
                     r2 * (1.0 / 3628800 + r * (1.0 / 39916800)) +
                     r4 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const LaneBits scale = (reinterpret_cast<LaneBits>(shifted) + 1023) << 52;
  return (low + r4 * (middle + r4 * high)) * reinterpret_cast<Lanes>(scale);
}

} // namespace BUILDABILITY_ISA
} // namespace buildability
