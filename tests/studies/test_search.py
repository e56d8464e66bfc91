"""The search, on prints whose height is a formula."""

from types import SimpleNamespace

from buildability.studies.search import lowest_of, narrow
from hypothesis import given
from hypothesis import strategies as st


def run_with(spare):
    summary = {"accuracy": {"spare_height": spare}}
    return SimpleNamespace(stands=spare > 0, error=None, summary=summary)


# By the rungs above the least that stands: smooth, with a jump, and level where it stands.
SPARES = [
    lambda over: 1.004**over - 1,
    lambda over: over / 2000 + (1 if over > 0 else -0.3),
    lambda over: min(over / 100, 0.001),
]


@given(
    st.floats(-5, 410),
    st.integers(0, 399),
    st.integers(1, 4),
    st.integers(1, 4),
    st.sampled_from(SPARES),
)
def test_it_ends_on_a_rung_that_stands_just_above_one_that_falls(
    needed, start, width, spacing, spare
):
    def run(rung):
        return run_with(spare(rung - needed))

    tried = narrow(lambda rungs: map(run, rungs), [start], 400, width, spacing)
    found = lowest_of(tried)
    assert len(tried) < 24 * width and (found is None) == (not run(399).stands)
    assert found in (None, 0) or needed <= found <= needed + spacing + 1e-9


@given(st.integers(101, 130).map(lambda rung: rung + 0.5))
def test_a_smooth_trend_is_followed_beyond_the_runs_so_far(needed):
    def runs(rungs):
        return [run_with(SPARES[0](rung - needed)) for rung in rungs]

    tried = narrow(runs, [100], 400, 1, 2, known={0: runs([0])[0]})
    assert len(tried) <= 6


def test_only_a_run_that_stands_can_show_that_it_has_little_to_spare():
    """Two falls put the limit at rung 100, but the print stands from rung 30 on."""

    def runs(rungs):
        return [run_with(0.5 if rung >= 30 else (rung - 100) / 1000) for rung in rungs]

    assert lowest_of(narrow(runs, [0, 20, 101], 400, 1, 2, trusts=True)) <= 31
