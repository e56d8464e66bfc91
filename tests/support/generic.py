"""Calls any library with MFront's generic interface, one point at a time, with no MGIS."""

import ctypes

import numpy as np


class _State(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_void_p)
        for name in (
            "strain",
            "stress",
            "density",
            "properties",
            "state",
            "stored",
            "dissipated",
            "external",
        )
    )


class _Data(ctypes.Structure):
    _fields_ = (
        ("message", ctypes.c_void_p),
        ("time_step", ctypes.c_double),
        *((name, ctypes.c_void_p) for name in ("stiffness", "step_factor", "sound_speed")),
        ("start", _State),
        ("end", _State),
    )


class GenericPoint:
    def __init__(self, library, behaviour, properties, hypothesis="Tridimensional"):
        self.function = getattr(ctypes.CDLL(str(library)), f"{behaviour}_{hypothesis}")
        self.start, self.end = ({name: np.zeros(32) for name, _ in _State._fields_} for _ in "ab")
        for arrays in (self.start, self.end):
            arrays["properties"][: len(properties)] = list(properties.values())
        self.stiffness, self.step_factor = np.zeros((6, 6)), np.ones(1)
        states = (
            _State(*(a.ctypes.data for a in arrays.values())) for arrays in (self.start, self.end)
        )
        self.data = _Data(
            None, 0.0, self.stiffness.ctypes.data, self.step_factor.ctypes.data, None, *states
        )

    def integrate(self, increment, request=4):
        """Returns the status, and keeps the step if that is 1. A negative request only predicts."""
        self.end["strain"][:6] = self.start["strain"][:6] + increment
        self.stiffness[0, 0], self.step_factor[0] = request, 1
        status = self.function(ctypes.byref(self.data))
        if status == 1 and request >= 0:
            for name in ("strain", "stress", "state"):
                self.start[name][:] = self.end[name]
        return status

    @property
    def stress(self):
        return self.start["stress"][:6].copy()
