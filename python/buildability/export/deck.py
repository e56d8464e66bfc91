"""A staged input deck, in the dialect of Abaqus or of CalculiX."""

from collections.abc import Iterable, Iterator
from itertools import batched

import numpy as np

from buildability.case.materials import GRAVITY
from buildability.export.constants import UNITS, Constants, number
from buildability.geometry.mesh import PrintMesh, Ties, cell_volumes, hexahedron_order
from buildability.toolpath.schedule import PAUSE

# In CalculiX the name says which library to load, and in which convention to call it.
_MATERIAL_NAMES = {"abaqus": "BUILDABILITY", "calculix": "@ABAQUSNL_BUILDABILITY"}


def material_block(constants: Constants, host: str) -> str:
    unsymmetric = ", UNSYMM" if host == "abaqus" and not constants.symmetric else ""
    lines = [
        f"** {constants.behaviour}. {UNITS}",
        *(f"** Constant {index}: {name}" for index, name in enumerate(constants.values, 1)),
        *(f"** State variable {index}: {name}" for index, name in enumerate(constants.state, 1)),
        f"*MATERIAL, NAME={_MATERIAL_NAMES[host]}",
        f"*USER MATERIAL, CONSTANTS={len(constants.values)}{unsymmetric}",
        *_rows(map(number, constants.values.values())),
        "*DEPVAR",
        str(len(constants.state)),
        "*DENSITY",
        number(constants.density),
    ]
    return "\n".join(lines) + "\n"


def staged_deck(mesh: PrintMesh, constants: Constants, host: str, steps_per_layer: int) -> str:
    """The mesh must have one layer to a cell."""
    layers = np.unique(mesh.first_layer).tolist()
    lines = [
        f"** Case: {constants.title}",
        f"** {UNITS}",
        "*HEADING",
        "Concrete printed layer by layer",
        *_mesh(mesh, layers),
        *_equations(mesh),
        "*INCLUDE, INPUT=material.inp",
        f"*SOLID SECTION, ELSET=PRINT, MATERIAL={_MATERIAL_NAMES[host]}",
        "*BOUNDARY",
        "BASE, 1, 3",
    ]
    options = "NLGEOM, INC=1000"
    if host == "abaqus" and not constants.symmetric:
        options += ", UNSYMM=YES"
    schedule, volumes = mesh.schedule, cell_volumes(mesh.nodes, mesh.cells)
    ends = [*schedule.births[layers[1:]], schedule.duration]
    for layer, end in zip(layers, ends):
        printing = schedule.time(layer + 1) - schedule.births[layer]
        wait = end - schedule.time(layer + 1)
        paused = wait > PAUSE * printing
        lines += [f"** Layer {layer + 1}", f"*STEP, {options}"]
        lines += _static(printing if paused else printing + wait, steps_per_layer)
        lines += _activation(layer, layers)
        own = mesh.first_layer == layer
        gravity = GRAVITY * float(np.average(mesh.weight_factor[own], weights=volumes[own]))
        lines += ["*DLOAD", f"{_set(layer)}, GRAV, {number(gravity)}, 0., 0., -1."]
        lines += [*_output(host), "*END STEP"]
        if paused:
            lines += ["** Pause", f"*STEP, {options}", *_static(wait, 1), "*END STEP"]
    return "\n".join(lines) + "\n"


def _set(layer: int) -> str:
    return f"LAYER{layer + 1}"


def _rows(entries: Iterable[object]) -> list[str]:
    return [", ".join(map(str, row)) for row in batched(entries, 8)]


def _mesh(mesh: PrintMesh, layers: list[int]) -> Iterator[str]:
    yield "*NODE, NSET=NODES"
    for index, position in enumerate(mesh.nodes.tolist(), 1):
        yield f"{index}, {', '.join(map(number, position))}"
    size = mesh.cells.shape[1]
    cells = mesh.cells[:, hexahedron_order(size)] + 1
    for layer in layers:
        yield f"*ELEMENT, TYPE=C3D{size}, ELSET={_set(layer)}"
        for index in np.flatnonzero(mesh.first_layer == layer).tolist():
            yield ",\n".join(
                ", ".join(map(str, row)) for row in batched([index + 1, *cells[index]], 11)
            )
    yield "*ELSET, ELSET=PRINT"
    yield from _rows(map(_set, layers))
    yield "*NSET, NSET=BASE"
    yield from _rows(np.flatnonzero(mesh.on_bed) + 1)


def _equations(mesh: PrintMesh) -> Iterator[str]:
    """The ties, node by node. Abaqus wants a node's equation after those in which it leads."""
    if not (ties := mesh.ties):
        return
    held = np.flatnonzero(
        np.isin(ties.holds, (Ties.BONDED, Ties.RESTING)) & ~mesh.on_bed[ties.followers]
    )
    yield "*EQUATION"
    for row in held[::-1].tolist():
        entries = slice(*ties.leads.indptr[row : row + 2])
        terms = [
            (ties.followers[row], 1.0),
            *zip(ties.leads.indices[entries], -ties.leads.data[entries]),
        ]
        for direction in (3,) if ties.holds[row] == Ties.RESTING else (1, 2, 3):
            yield str(len(terms))
            for line in batched(terms, 3):
                yield ", ".join(f"{node + 1}, {direction}, {number(share)}" for node, share in line)


def _static(duration: float, increments: int) -> list[str]:
    longest = duration / increments
    return ["*STATIC", ", ".join(map(number, (longest, duration, longest / 1000, longest)))]


def _activation(layer: int, layers: list[int]) -> list[str]:
    if layer != layers[0]:
        return ["*MODEL CHANGE, TYPE=ELEMENT, ADD=STRAIN FREE", _set(layer)]
    unborn = [_set(later) for later in layers[1:]]
    return ["*MODEL CHANGE, TYPE=ELEMENT, REMOVE", *unborn] if unborn else []


def _output(host: str) -> list[str]:
    if host == "calculix":
        # A frequency that no step reaches writes only each step's end.
        return ["*NODE FILE, FREQUENCY=9999", "U", "*EL FILE, FREQUENCY=9999", "S, SDV"]
    return ["*OUTPUT, FIELD, NUMBER INTERVAL=1", "*NODE OUTPUT", "U", "*ELEMENT OUTPUT", "S, SDV"]
