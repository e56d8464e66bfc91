"""What is recorded of each accepted step."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    """One row of a run's history, in SI units. A value that was not computed is None."""

    layer: float  # layers printed so far
    time: float
    height: float
    stable: bool
    eigenvalue: float | None  # μ₁(K_T)
    material_eigenvalue: float | None  # μ₁(K_M)
    load_factor: float | None  # λ
    sideways: float  # the largest horizontal movement from the planned position
    settlement: float
    peak_von_mises: float
    mobilisation: float | None
