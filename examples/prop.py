"""A prop is set against a wall two minutes into the print, 80 mm above the bed."""

from pathlib import Path

import matplotlib.pyplot as plt
import ufl
from buildability import load_case, steps
from dolfinx import fem

case = load_case(Path(__file__).with_name("wall.toml"))


class Prop:
    """A stiff bed of springs. It holds the wall where that is when the prop is set."""

    def __call__(self, model):
        self.u, domain = model.u, model.u.function_space.mesh
        self.held = fem.Function(model.u.function_space)
        self.stiffness = fem.Constant(domain, 0.0)  # in Pa/m
        z = ufl.SpatialCoordinate(domain)[2]
        pad = ufl.conditional(abs(z - 0.08) < 0.01, 1.0, 0.0) * ufl.max_value(model.normal[1], 0)
        return -self.stiffness * pad * (model.u - self.held)[1] * model.v[1] * model.ds

    def set(self):
        self.held.x.array[:] = self.u.x.array
        self.stiffness.value = 1e7


figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
for label, when in (("No prop", float("inf")), ("With the prop", 120)):
    prop, points = Prop(), []
    for step in steps(case, terms=[prop]):
        points.append((step.layer, step.load_factor))
        if step.time >= when and not prop.stiffness.value:
            prop.set()
    print(f"{label}: it fails in the step to layer {step.layer:.1f}")
    axes.semilogy(*zip(*points), ".-", label=label)
axes.axhline(1, color="grey")
axes.set(xlabel="Layer", ylabel="Buckling load factor", ylim=(0.8, 30))
axes.legend()
figure.savefig("prop.png", dpi=100)
