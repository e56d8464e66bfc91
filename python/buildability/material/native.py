"""The built-in laws through the native library's batch entry point."""

import ctypes
from functools import cache
from typing import Any

import numpy as np

from buildability import machine
from buildability.arrays import Floats
from buildability.material.interface import Behaviour, IntegrationFailure, Update


@cache
def _entry_point() -> Any:
    function = ctypes.CDLL(str(machine.library_path("BuildabilityNative"))).buildability_integrate
    size, array = ctypes.c_size_t, ctypes.c_void_p
    function.argtypes = [ctypes.c_int, size, array, size, *[array] * 7, ctypes.c_int]
    function.restype = size
    return function


class NativeBackend:
    name = "native"
    tensor_columns: tuple[int, ...] = ()

    def __init__(self, behaviour: Behaviour, threads: int = 1) -> None:
        self.behaviour = behaviour
        self.threads = threads
        hardens = "HardeningRate" in behaviour.properties
        self.state_size = 2 if hardens else 1
        self.hardening_column = 0 if hardens else None

    def integrate(
        self,
        stress: Floats,
        state: Floats,
        strain_increment: Floats,
        age: Floats,
        time_step: Floats,
        with_tangent: bool = True,
    ) -> Update:
        count = len(stress)
        values = [v(age) if callable(v) else v for v in self.behaviour.properties.values()]
        properties = np.stack(np.broadcast_arrays(*values), axis=-1, dtype=float)
        inputs = [
            np.ascontiguousarray(array, dtype=float).reshape(count, width)
            for array, width in (
                (time_step, 1),
                (strain_increment, 6),
                (stress, 6),
                (state, self.state_size),
            )
        ]
        tangent = np.empty((count, 6, 6)) if with_tangent else None
        update = Update(np.empty((count, 6)), np.empty((count, self.state_size)), tangent)
        failures = _entry_point()(
            len(values),
            count,
            properties.ctypes.data,
            len(values) if properties.ndim == 2 else 0,
            *(None if array is None else array.ctypes.data for array in (*inputs, *update)),
            self.threads,
        )
        if failures:
            raise IntegrationFailure(f"{self.behaviour.name} found no stress at {failures} points")
        return update
