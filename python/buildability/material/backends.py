"""Chooses the backend that integrates a behaviour."""

import io
from contextlib import redirect_stdout
from importlib import import_module

from buildability.errors import InputError
from buildability.material import mfront
from buildability.material.checked import Checked
from buildability.material.interface import Backend, Behaviour, IntegrationFailure
from buildability.material.native import NativeBackend


def mgis_problem() -> str | None:
    """Why MGIS cannot be used here, or None if it can."""
    try:
        # Built without TFEL's Python modules, it says so where our JSON goes.
        with redirect_stdout(io.StringIO()):
            import_module("mgis.behaviour")
    except ImportError as error:
        return f"MGIS's Python module does not load ({error})"
    return None


def open_backend(behaviour: Behaviour, choice: str = "auto", threads: int = 1) -> Backend:
    """`auto` prefers MFront, so that an edit to a .mfront file is never ignored."""
    if behaviour.built_in and choice == "auto":
        choice = "mgis" if mfront.find_mfront() and not mgis_problem() else "native"
    if choice == "native":
        return NativeBackend(behaviour, threads)
    if problem := mgis_problem():
        key = 'solver.backend = "mgis"' if behaviour.built_in else 'material.law = "mfront"'
        raise InputError(f"{key} needs MGIS, but {problem}; {mfront.INSTALL_GUIDES}")

    from buildability.material.mgis import MgisBackend

    origin = behaviour.library or behaviour.source or mfront.built_in_source(str(behaviour.name))
    libraries = [origin] if behaviour.library else mfront.compiled_libraries(origin)
    law = MgisBackend(behaviour, *mfront.entry_point(libraries, behaviour.name, origin), threads)
    try:
        return law if behaviour.built_in else Checked(law)
    except IntegrationFailure as failure:
        raise InputError(
            f"{origin}: even at the first small strain, {failure}. Check material.properties, "
            "and give any state that does not start from zero under [material.initial_state]"
        ) from None
