"""Code_Aster's files: a block for the user's own study, and a whole staged one."""

import textwrap
from collections import defaultdict
from pathlib import Path

import numpy as np

from buildability.arrays import Integers
from buildability.export.constants import UNITS, Constants
from buildability.export.med import med_file
from buildability.export.stages import equations, stages
from buildability.geometry.mesh import PrintMesh
from buildability.toolpath.schedule import Schedule

_AXES = ("DX", "DY", "DZ")
_STABILITY = """\
# The least eigenvalues of the whole tangent, negated. One turns positive at the collapse.
stability = _F(RIGI_GEOM="NON", NMAX_CHAR_CRIT=3, PREC_INSTAB=1e-12)"""
# On the symmetric part alone, the iterations stall long before the collapse.
_NO_STABILITY = """\
# CRIT_STAB refuses this law's unsymmetric tangent, so there are no critical values.
stability = None"""


def how_to_read(limit: float) -> str:
    return (
        "The collapse is the first layer in which study.mess shows a critical value that is "
        "positive, the study stops for want of equilibrium, or study.resu shows a sideways "
        f"movement of {1e3 * limit:.3g} mm. Finishing proves nothing: a print can swing far aside "
        "between two instants, and be stable there."
    )


def study(
    mesh: PrintMesh, constants: Constants, increments: int, limit: float
) -> dict[str, str | bytes]:
    """The mesh must have one layer to a cell."""
    name, source = constants.mfront()
    births, staged = mesh.births, stages(mesh)
    cells = {_group(s.layer): np.flatnonzero(mesh.first_layer == s.layer) for s in staged}
    bed = np.flatnonzero(mesh.on_bed)
    # A part that starts later has its own nodes on the bed.
    nodes = {"BASE": bed} | {f"BASE{k + 1}": bed[births[bed] == k] for k in np.unique(births[bed])}
    layers = [
        {
            "group": _group(layer),
            "start": start,
            "printing": printing,
            "pause": pause,
            "weight": constants.density * gravity,
            "bed": f"BASE{layer + 1}" if f"BASE{layer + 1}" in nodes else None,
        }
        for layer, start, printing, pause, gravity in staged
    ]
    ties, tied = _ties(mesh)
    commands = [
        *(f"# {line}" for line in textwrap.wrap(how_to_read(limit), 96)),
        'DEBUT(LANG="EN")\n',
        _material(constants, name),
        "# Times are in s. A layer's age counts from its start. Its weight is in N/m^3.",
        f"LAYERS = [\n{''.join(f'    {layer!r},\n' for layer in layers)}]",
        f"INCREMENTS = {increments}",
        f"# The bonds that each layer makes: nodes, their shares and directions.\n{ties}\n",
        Path(__file__).with_name("staged.comm").read_text(),
    ]
    return {
        "study.export": _export_file(name),
        "study.comm": "\n".join(commands),
        "mesh.med": med_file(mesh.nodes, mesh.cells, nodes | tied, cells),
        "material.comm": _material(constants, name) + _ages(mesh.schedule),
        f"{name}.mfront": source,
    }


def _group(layer: int) -> str:
    return f"LAYER{layer + 1}"


def _ties(mesh: PrintMesh) -> tuple[str, dict[str, Integers]]:
    """As Python, with the groups that it names. Later versions take no node by itself."""
    births, rows, groups = mesh.births, defaultdict(list), dict[str, Integers]()
    for nodes, shares, axes in equations(mesh):
        names = [f"NODE{node + 1}" for node in nodes]
        groups |= {name: np.array([node]) for name, node in zip(names, nodes)}
        row = names, shares, [_AXES[axis] for axis in axes]
        rows[_group(int(births[nodes].max()))].append(f"        {row!r},\n")
    entries = (f'    "{group}": [\n{"".join(lines)}    ],\n' for group, lines in rows.items())
    return f"TIES = {{\n{''.join(entries)}}}", groups


def _material(constants: Constants, name: str) -> str:
    values = constants.values
    coefficients = "".join(f"    {value!r},  # {key}\n" for key, value in values.items())
    symmetry = "" if constants.symmetric else ', SYME_MATR_TANG="NON"'
    elastic = f"E={values['YoungModulus']!r}, NU={values['PoissonRatio']!r}"
    return f"""\
# Case: {constants.title}
# {UNITS}
# Give {name}.mfront to the study as logical unit 38.
law = CREA_LIB_MFRONT(NOM_COMPOR="{name}", UNITE_MFRONT=38)

constants = (
{coefficients})
elastic = _F({elastic}, RHO={constants.density!r})
concrete = DEFI_MATERIAU(ELAS=elastic, MFRONT=_F(LISTE_COEF=constants))

# Pass these to STAT_NON_LINE as COMPORTEMENT and CRIT_STAB. Under PETIT, nothing buckles.
behaviour = _F(RELATION="MFRONT", COMPOR_MFRONT=law, DEFORMATION="GDEF_LOG"{symmetry})
{_STABILITY if constants.symmetric else _NO_STABILITY}
"""


def _ages(schedule: Schedule) -> str:
    births = textwrap.fill(", ".join(f"{birth:.10g}" for birth in schedule.births) + ",", 92)
    return f'''
# Instants are seconds, and age all that the model holds. So `concrete` is for a model that grows
# with the print, as in study.comm: in a whole print, it would make the top as old as the base.
births = (
{textwrap.indent(births, "    ")}
)


def layers_by_age(count):
    """AFFE of AFFE_MATERIAU for the groups LAYER1 to this one, as the last is laid.

    Load that model within a second, so that it ages no further.
    """
    return [
        _F(
            GROUP_MA="LAYER%d" % number,
            MATER=DEFI_MATERIAU(
                ELAS=elastic,
                MFRONT=_F(LISTE_COEF=(*constants[:-1], constants[-1] + births[count - 1] - birth)),
            ),
        )
        for number, birth in enumerate(births[:count], 1)
    ]
'''


def _export_file(name: str) -> str:
    return f"""\
P actions make_etude
P time_limit 86400
P memory_limit 8192
P ncpus 1
P mpi_nbcpu 1
F comm study.comm D 1
F mmed mesh.med D 20
F libr {name}.mfront D 38
F mess study.mess R 6
F resu study.resu R 8
F rmed study.rmed R 80
"""
