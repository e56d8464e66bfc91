// The three laws behind MFront's generic interface: the functions and the
// metadata that MGIS, MTest and the codes built on them look up by name.
#include "generic.hpp"
#include "mohr_coulomb.hpp"
#include "von_mises.hpp"

#include <cstdio>
#include <type_traits>

namespace {

using buildability::HostData;

int fail(HostData &data, const char *message) {
  if (data.message != nullptr) std::snprintf(data.message, 512, "%s", message);
  *data.stepFactor = 0.1;
  return -1;
}

template <class Law, int size> int integrate(HostData &data) {
  using namespace buildability;
  const bool wantsSoundSpeed = data.stiffness[0] > 50;
  const double request = data.stiffness[0] - (wantsSoundSpeed ? 100 : 0);
  const bool predicts = request < -0.25, consistent = request > 2.5;
  constexpr int ageSlot = Law::stateCount - 1;

  Point<double> point{};
  point.age = data.start.state[ageSlot] + data.timeStep;
  const Moduli<double> elastic = Law::moduli(data.end.properties, point.age);
  if (!elastic.admissible) return fail(data, "the elastic properties are out of bounds");
  if (!predicts) {
    for (int i = 0; i < size; ++i) {
      point.strainIncrement[i] = data.end.strain[i] - data.start.strain[i];
      point.stress[i] = data.start.stress[i];
    }
    point.hardening = ageSlot > 0 ? data.start.state[0] : 0;
    if (!Law(data.end.properties).integrate(data.end.properties, point, consistent))
      return fail(data, "no stress satisfies the law, or a property is out of bounds");
    for (int i = 0; i < size; ++i) data.end.stress[i] = point.stress[i];
    data.end.state[0] = point.hardening;
    data.end.state[ageSlot] = point.age;
  }
  if (predicts || request > 0.5) {
    if (!consistent) elastic.stiffness(point.tangent);
    for (int i = 0; i < size; ++i)
      for (int j = 0; j < size; ++j) data.stiffness[size * i + j] = point.tangent[i][j];
  }
  if (wantsSoundSpeed)
    *data.soundSpeed = std::sqrt((elastic.bulk + 4 * elastic.shear / 3) / *data.start.density);
  return 1;
}

using Count = unsigned short;
using Text = const char *;

} // namespace

#define EXPORT __attribute__((visibility("default")))
#define LIST(...) {__VA_ARGS__}

// clang-format off
#define EXPORT_BEHAVIOUR(Law, properties, states)                                   \
  extern "C" {                                                                      \
  EXPORT Text Law##_mfront_ept = #Law;                                              \
  EXPORT Text Law##_mfront_interface = "Generic";                                   \
  EXPORT Text Law##_src = #Law ".mfront";                                           \
  EXPORT Text Law##_tfel_version = "5.1.0";                                         \
  EXPORT Text Law##_unit_system = "";                                               \
  EXPORT Text Law##_author = "";                                                    \
  EXPORT Text Law##_date = "";                                                      \
  EXPORT Text Law##_validator = "";                                                 \
  EXPORT Text Law##_build_id = "";                                                  \
  EXPORT Text Law##_description = "The native twin of " #Law ".mfront";             \
  EXPORT Count Law##_api_version = 1;                                               \
  EXPORT Count Law##_mfront_mkt = 1;         /* a behaviour */                      \
  EXPORT Count Law##_BehaviourType = 1;      /* strain based */                     \
  EXPORT Count Law##_BehaviourKinematic = 1; /* small strain */                     \
  EXPORT Count Law##_SymmetryType = 0;       /* isotropic */                        \
  EXPORT Count Law##_ElasticSymmetryType = 0;                                       \
  EXPORT Count Law##_nModellingHypotheses = 3;                                      \
  EXPORT Text Law##_ModellingHypotheses[] =                                         \
      {"Axisymmetrical", "PlaneStrain", "Tridimensional"};                          \
  EXPORT Count Law##_nMainVariables = 1;                                            \
  EXPORT Count Law##_nGradients = 1;                                                \
  EXPORT Text Law##_Gradients[] = {"Strain"};                                       \
  EXPORT int Law##_GradientsTypes[] = {1};   /* a symmetric tensor */               \
  EXPORT Count Law##_nThermodynamicForces = 1;                                      \
  EXPORT Text Law##_ThermodynamicForces[] = {"Stress"};                             \
  EXPORT int Law##_ThermodynamicForcesTypes[] = {1};                                \
  EXPORT Count Law##_nTangentOperatorBlocks = 2;                                    \
  EXPORT Text Law##_TangentOperatorBlocks[] = {"Stress", "Strain"};                 \
  EXPORT Count Law##_nMaterialProperties = buildability::Law::propertyCount;        \
  EXPORT Text Law##_MaterialProperties[] = properties;                              \
  static_assert(std::extent_v<decltype(Law##_MaterialProperties)> ==                \
                buildability::Law::propertyCount);                                  \
  EXPORT Count Law##_nInternalStateVariables = buildability::Law::stateCount;       \
  EXPORT Text Law##_InternalStateVariables[] = states;                              \
  EXPORT int Law##_InternalStateVariablesTypes[buildability::Law::stateCount] = {}; \
  EXPORT Count Law##_TemperatureRemovedFromExternalStateVariables = 1;              \
  EXPORT Count Law##_nExternalStateVariables = 0;                                   \
  EXPORT Text *Law##_ExternalStateVariables = nullptr;                              \
  EXPORT int *Law##_ExternalStateVariablesTypes = nullptr;                          \
  EXPORT Count Law##_nParameters = 0;                                               \
  EXPORT Text *Law##_Parameters = nullptr;                                          \
  EXPORT int *Law##_ParametersTypes = nullptr;                                      \
  EXPORT Count Law##_nInitializeFunctions = 0;                                      \
  EXPORT Text *Law##_InitializeFunctions = nullptr;                                 \
  EXPORT Count Law##_nPostProcessings = 0;                                          \
  EXPORT Text *Law##_PostProcessings = nullptr;                                     \
  EXPORT Count Law##_UsableInPurelyImplicitResolution = 1;                          \
  EXPORT Count Law##_requiresStiffnessTensor = 0;                                   \
  EXPORT Count Law##_requiresThermalExpansionCoefficientTensor = 0;                 \
  EXPORT Count Law##_ComputesInternalEnergy = 0;                                    \
  EXPORT Count Law##_ComputesDissipatedEnergy = 0;                                  \
  /* Physical bounds hold under every policy, and there are no others. */           \
  EXPORT void Law##_setOutOfBoundsPolicy(int) {}                                    \
  EXPORT int Law##_Axisymmetrical(void *data) {                                     \
    return integrate<buildability::Law, 4>(*static_cast<HostData *>(data));         \
  }                                                                                 \
  EXPORT int Law##_PlaneStrain(void *data) { return Law##_Axisymmetrical(data); }   \
  EXPORT int Law##_Tridimensional(void *data) {                                     \
    return integrate<buildability::Law, 6>(*static_cast<HostData *>(data));         \
  }                                                                                 \
  }
// clang-format on

EXPORT_BEHAVIOUR(SmoothedMohrCoulomb,
                 LIST("YoungModulus", "PoissonRatio", "InitialCohesion", "SaturatedCohesion",
                      "HardeningRate", "FrictionAngle", "DilatancyAngle", "TransitionAngle",
                      "ApexRounding", "YoungModulusAgeingRate", "InitialCohesionAgeingRate",
                      "SaturatedCohesionAgeingRate", "HardeningRateAgeingRate", "InitialAge"),
                 LIST("HardeningVariable", "Age"))

EXPORT_BEHAVIOUR(AgeingVonMises,
                 LIST("YoungModulus", "PoissonRatio", "InitialYieldStress", "SaturatedYieldStress",
                      "HardeningRate", "YoungModulusAgeingRate", "InitialYieldStressAgeingRate",
                      "SaturatedYieldStressAgeingRate", "HardeningRateAgeingRate", "InitialAge"),
                 LIST("HardeningVariable", "Age"))

EXPORT_BEHAVIOUR(AgeingElasticity,
                 LIST("YoungModulus", "PoissonRatio", "YoungModulusAgeingRate", "InitialAge"),
                 LIST("Age"))
