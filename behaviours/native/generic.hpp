// The memory layout of version 1 of MFront's generic interface.
#pragma once

namespace buildability {

struct HostState {
  const double *strain;
  double *stress;
  const double *density, *properties;
  double *state, *storedEnergy, *dissipatedEnergy;
  const double *externalState;
};

struct HostData {
  char *message; // 512 characters, or null
  double timeStep;
  double *stiffness; // on entry, its first value says what the host asks for
  double *stepFactor, *soundSpeed;
  HostState start, end;
};

} // namespace buildability
