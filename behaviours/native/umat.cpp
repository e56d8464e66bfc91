// The three laws as an Abaqus/Standard UMAT, which CalculiX calls too.
// PROPS and STATEV are the behaviour's properties and state. NPROPS picks the law.
#include "mohr_coulomb.hpp"
#include "von_mises.hpp"

#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <initializer_list>

#ifdef _WIN32
#define BUILDABILITY_UMAT __declspec(dllexport) void umat
#else
#define BUILDABILITY_UMAT __attribute__((visibility("default"))) void umat_
#endif

namespace {

struct Increment {
  double *stress, *state, *tangent, *elasticEnergy, *dissipation;
  const double *strain, *properties;
  double time;
  int size, stateCount;
};

// A mistake in the deck: no smaller increment would mend it.
[[noreturn]] void stop(const char *cause, int value) {
  for (std::FILE *stream : {stdout, stderr}) {
    std::fprintf(stream, "buildability UMAT: %s (got %d)\n", cause, value);
    std::fflush(stream);
  }
  // exit() would run destructors under the host's other threads.
  std::_Exit(EXIT_FAILURE);
}

// The host has engineering shear strain and plain shear stress; the laws, Mandel form.
double toMandel(int component) { return component < 3 ? 1 : buildability::sqrt2; }

// Splits the increment's work, by the trapezoidal rule, into its elastic and plastic parts.
void addEnergies(const Increment &increment, const buildability::Point<double> &point,
                 const buildability::Moduli<double> &elastic) {
  double change[6] = {};
  for (int i = 0; i < increment.size; ++i)
    change[i] = point.stress[i] - increment.stress[i] * toMandel(i);
  const double mean = (change[0] + change[1] + change[2]) / 3;
  for (int i = 0; i < increment.size; ++i) {
    const double pressure = i < 3 ? mean : 0;
    const double strain =
        (change[i] - pressure) / (2 * elastic.shear) + pressure / (3 * elastic.bulk);
    const double stress = point.stress[i] - change[i] / 2;
    *increment.elasticEnergy += stress * strain;
    *increment.dissipation += stress * (point.strainIncrement[i] - strain);
  }
}

template <class Law> bool advance(const Increment &increment) {
  using namespace buildability;
  if (increment.stateCount < Law::stateCount)
    stop("too few state variables: *DEPVAR must be 2, or 1 for elasticity", increment.stateCount);
  const Law law(increment.properties);
  Point<double> unloaded{};
  if (!law.integrate(increment.properties, unloaded, false))
    stop("a constant is out of bounds or out of order for this NPROPS", Law::propertyCount);

  constexpr int ageSlot = Law::stateCount - 1;
  Point<double> point{};
  for (int i = 0; i < increment.size; ++i) {
    point.strainIncrement[i] = increment.strain[i] / toMandel(i);
    point.stress[i] = increment.stress[i] * toMandel(i);
  }
  point.hardening = ageSlot > 0 ? increment.state[0] : 0;
  point.age = increment.state[ageSlot] + increment.time;
  const Moduli<double> elastic = Law::moduli(increment.properties, point.age);

  const bool converged = law.integrate(increment.properties, point, true);
  if (converged) {
    addEnergies(increment, point, elastic);
    for (int i = 0; i < increment.size; ++i) increment.stress[i] = point.stress[i] / toMandel(i);
    increment.state[0] = point.hardening;
    increment.state[ageSlot] = point.age;
  } else {
    elastic.stiffness(point.tangent);
  }
  for (int i = 0; i < increment.size; ++i)
    for (int j = 0; j < increment.size; ++j)
      increment.tangent[i + increment.size * j] = point.tangent[i][j] / (toMandel(i) * toMandel(j));
  return converged;
}

} // namespace

// Abaqus's 37 arguments and the length of CMNAME. Those without a name are not used.
extern "C" BUILDABILITY_UMAT(
    double *stress, double *statev, double *ddsdde, double *sse, double *spd, double * /* scd */,
    double * /* rpl */, double * /* ddsddt */, double * /* drplde */, double * /* drpldt */,
    const double * /* stran */, const double *dstran, const double * /* time */,
    const double *dtime, const double * /* temp */, const double * /* dtemp */,
    const double * /* predef */, const double * /* dpred */, const char * /* cmname */,
    const int *ndi, const int * /* nshr */, const int *ntens, const int *nstatv,
    const double *props, const int *nprops, const double * /* coords */, const double * /* drot */,
    double *pnewdt, const double * /* celent */, const double * /* dfgrd0 */,
    const double * /* dfgrd1 */, const int * /* noel */, const int * /* npt */,
    const int * /* layer */, const int * /* kspt */, const int * /* jstep */,
    const int * /* kinc */, std::size_t /* cmname_length */) noexcept {
  using namespace buildability;
  if (*ndi != 3) stop("plane stress, shells and beams are not supported: NDI must be 3", *ndi);
  if (*ntens != 6 && *ntens != 4) stop("NTENS must be 6 or 4", *ntens);
  const Increment increment{stress, statev, ddsdde, sse,    spd,
                            dstran, props,  *dtime, *ntens, *nstatv};
  bool converged = false;
  switch (*nprops) {
  case SmoothedMohrCoulomb::propertyCount:
    converged = advance<SmoothedMohrCoulomb>(increment);
    break;
  case AgeingVonMises::propertyCount: converged = advance<AgeingVonMises>(increment); break;
  case AgeingElasticity::propertyCount: converged = advance<AgeingElasticity>(increment); break;
  default: stop("NPROPS must be 14 (Mohr-Coulomb), 10 (von Mises) or 4 (elastic)", *nprops);
  }
  // Abaqus sends a large PNEWDT and cuts back below 1. CalculiX sends -1 and cuts
  // back at any positive value, so on success it must be left alone.
  if (!converged && !(*pnewdt > 0 && *pnewdt < 0.25)) *pnewdt = 0.25;
}
