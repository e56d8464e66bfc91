// Prints the seconds that a behaviour takes for a point that it integrates.
// Arguments: the library, the function, a file of stresses and strain increments, the properties.
#include "generic.hpp"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <vector>

int main(int count, char **arguments) {
  using namespace buildability;
  void *library = dlopen(arguments[1], RTLD_NOW);
  std::FILE *file = std::fopen(arguments[3], "rb");
  if (library == nullptr || file == nullptr) return 1;
  const auto integrate = reinterpret_cast<int (*)(HostData *)>(dlsym(library, arguments[2]));
  std::vector<double> properties;
  for (int i = 4; i < count; ++i) properties.push_back(std::atof(arguments[i]));

  std::chrono::duration<double> elapsed{0};
  long integrated = 0;
  for (double row[12]; std::fread(row, sizeof(double), 12, file) == 12;) {
    double zeros[16] = {}, stress[6], state[16], stiffness[36] = {4}, factor = 1, energies[2];
    const HostState start{zeros, row, zeros, properties.data(), zeros, zeros, zeros, zeros};
    const HostState end{row + 6, stress,   zeros,        properties.data(),
                        state,   energies, energies + 1, zeros};
    HostData data{nullptr, 0, stiffness, &factor, nullptr, start, end};
    const auto before = std::chrono::steady_clock::now();
    if (integrate(&data) != 1) continue;
    elapsed += std::chrono::steady_clock::now() - before;
    ++integrated;
  }
  std::printf("%g\n", elapsed.count() / integrated);
  return integrated == 0;
}
