"""The standard MMRM in one call, against R's mmrm; and a baseline that has a column of its own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import repmeas as rm

R = json.loads((Path(__file__).parents[1] / "r/standard_mmrm.json").read_text(encoding="utf-8"))
WIDE = pd.DataFrame(R["readings"], columns=R["times"], dtype=float).assign(
    arm=R["arm"], centre=R["centre"]
)
TRIAL = rm.Trial.from_wide(
    WIDE, arm="arm", control=0, pre=R["times"][:2], post=R["times"][2:], times=R["times"]
)
ROLES = dict(subject="id", arm="arm", control=0, visit="week", value="y", post=[4, 12, 24])
each_scale = pytest.mark.parametrize("scale", ["raw", "log"])


def mmrm(scale, **options):
    return rm.fit_mixed(
        TRIAL, baseline="covariate", main_effects=["centre"], scale=scale, **options
    )


def as_fitted(estimate, scale):
    return np.log(estimate) if scale == "log" else estimate


@each_scale
def test_the_fit_matches_r(scale):
    model, expected = mmrm(scale, inference="satterthwaite"), R[scale]
    table, by_visit = model.by_visit(), expected["satterthwaite"]
    assert list(as_fitted(table.estimate, scale)) == pytest.approx(by_visit["estimate"], rel=1e-5)
    assert list(table.se) == pytest.approx(by_visit["se"], rel=1e-5)
    assert list(table.df) == pytest.approx(by_visit["df"], rel=1e-4)
    assert model.covariance == pytest.approx(np.array(expected["covariance"]), rel=1e-4)
    assert model.reml_criterion == pytest.approx(expected["criterion"], abs=1e-5)
    assert model.n_control + model.n_treated == expected["patients"]
    assert 8 in model.left_out and model.name.startswith("MMRM")  # who has no baseline


@each_scale
def test_kenward_rogers_adjustment_goes_most_of_the_way_to_that_of_r(scale):
    """mmrm takes the observed information and we the expected, as pbkrtest does, so they differ."""
    plain, adjusted = (
        np.array(R[scale][name]["se"]) for name in ("satterthwaite", "kenward_roger")
    )
    assert np.all(abs(mmrm(scale).by_visit().se - adjusted) < (adjusted - plain) / 2)


@each_scale
@pytest.mark.filterwarnings("ignore:.*lack of fit")
def test_a_slope_counts_time_from_the_last_baseline(scale):
    fit = mmrm(scale, linear=True, inference="satterthwaite").effect()
    assert [as_fitted(fit.estimate, scale), fit.se, fit.df] == pytest.approx(
        R[scale]["slope"], 1e-4
    )


def test_a_covariate_needs_a_baseline_and_has_no_mean():
    bare = rm.Trial.from_wide(WIDE, arm="arm", control=0, pre=[], post=[4, 12])
    with pytest.raises(ValueError, match="needs a baseline visit"):
        rm.fit_mixed(bare, baseline="covariate")
    with pytest.raises(ValueError, match="common_baseline=False is for"):
        rm.fit_mixed(TRIAL, common_baseline=False, baseline="covariate")
    with pytest.raises(ValueError, match="baseline must be one of"):
        rm.fit_mixed(TRIAL, baseline="BASE")


def long():
    wide = WIDE.rename(columns={1: "BASE"}).assign(id=WIDE.index)
    return wide.melt(["id", "arm", "BASE"], ROLES["post"], "week", "y")


@given(seed=st.integers(0, 1000), once=st.booleans())
def test_a_baseline_column_becomes_the_baseline_visit(seed, once):
    rows = long().sample(frac=1, random_state=seed)
    if once:
        rows["BASE"] = rows.BASE.mask(rows.id.duplicated())
    before = rows.copy()
    trial = rm.Trial.from_long(rows, **ROLES, pre=[], baseline="base", times=[0, 4, 12, 24])
    np.testing.assert_array_equal(trial.values, WIDE[[1, 4, 12, 24]])
    assert (trial.pre, trial.visits, trial.times[0]) == (1, ("BASE", 4, 12, 24), 0)
    assert_frame_equal(rows, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(pre=[], baseline="y2"), r"two baselines: row \d+ \(patient 0\)"),
        (dict(pre=[4], baseline="BASE"), r"give pre=\[\]"),
        (dict(pre=[], baseline="BASE", times=[4, 12, 24]), "baselines included"),
        (dict(pre=["BASE"]), "give baseline='BASE'"),
        (dict(pre=[], baseline="y"), "named twice"),
    ],
)
def test_a_misplaced_baseline_is_told_the_way_out(options, message):
    with pytest.raises(ValueError, match=message):
        rm.Trial.from_long(long().assign(y2=lambda rows: rows.index), **ROLES, **options)
