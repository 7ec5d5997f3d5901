"""Trial from frames and arrays: one answer however the data are laid out, or a named fault."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import repmeas as rm
from repmeas import plots
from repmeas.companion import Table

VISITS = ["Visit 1", "Visit 2", "Visit 10"]


@pytest.fixture
def frame():
    rng = np.random.default_rng(5)
    readings = 20 + rng.normal(0, 3, (30, 1)) + rng.normal(0, 2, (30, 3))
    readings[[3, 4, 4, 9, 12], [2, 1, 2, 0, 1]] = np.nan
    return pd.DataFrame(readings.round(1), columns=VISITS).assign(
        id=[f"P{number}" for number in range(1, 31)],
        group=["placebo", "drug"] * 15,
        centre=["C10", "C2", "C1"] * 10,
        age=rng.integers(30, 70, 30),
    )


def melted(frame):
    others = [name for name in frame if name not in VISITS]
    return frame.melt(others, VISITS, var_name="visit", value_name="y")


def wide(frame, **changes):
    names = dict(subject="id", arm="group", control="placebo", pre=VISITS[:1], post=VISITS[1:])
    return rm.Trial.from_wide(frame, **names | changes)


def long(frame, **changes):
    names = dict(subject="id", arm="group", control="placebo", pre=VISITS[:1], post=VISITS[1:])
    return rm.Trial.from_long(frame, **names | {"visit": "visit", "value": "y"} | changes)


both_layouts = pytest.mark.parametrize(
    "build", [wide, lambda frame, **changes: long(melted(frame), **changes)], ids=["wide", "long"]
)


def edited(frame, row, column, value):
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    "build",
    [
        lambda frame: wide(frame.sample(frac=1, random_state=1)),
        lambda frame: long(melted(frame)),
        lambda frame: long(melted(frame).dropna()),
        lambda frame: long(melted(frame).dropna().sample(frac=1, random_state=1)),
        lambda frame: long(melted(frame).set_index("id", drop=False)),
        lambda frame: long(melted(frame).convert_dtypes()),
        lambda frame: wide(frame.convert_dtypes()),
        lambda frame: wide(frame.astype(object)),
        lambda frame: wide(frame.reindex(range(33))),
    ],
)
def test_every_layout_gives_one_answer(frame, build):
    trial, options = build(frame), dict(covariates=["centre", "age"], se="bootstrap", resamples=20)
    assert_array_equal(trial.values, frame[VISITS])
    assert_array_equal(trial.treated, frame.group == "drug")
    assert trial.patients.index.tolist() == frame.id.tolist()
    assert rm.analyse(trial, **options) == rm.analyse(wide(frame), **options)


@both_layouts
def test_covariates_match_statsmodels(frame, build):
    frame = edited(frame, 0, "centre", "  ")
    fit = rm.analyse(build(frame), covariates=["centre", "age"])
    data = frame[1:].assign(x=frame[VISITS[0]], y=frame[VISITS[1:]].mean(axis=1))
    ols = smf.ols("y ~ I(1 * (group == 'drug')) + x + centre + age", data).fit()
    term = "I(1 * (group == 'drug'))"
    assert_allclose([fit.estimate, fit.se, fit.df], [ols.params[term], ols.bse[term], ols.df_resid])
    assert fit.left_out == ("P1", "P5", "P10")


@both_layouts
def test_unused_columns_exclude_nobody(frame, build):
    messy = frame.assign(note=np.nan, lab=["<5", None, np.inf] * 10, tags=[["a", "b"]] * 30)
    assert rm.analyse(build(messy)) == rm.analyse(build(frame))


def test_patient_columns_may_be_filled_in_once(frame):
    rows = melted(frame)
    rows.loc[rows.visit != "Visit 2", ["group", "centre", "age"]] = np.nan
    fits = [rm.analyse(t, covariates=["centre", "age"]) for t in (long(rows), wide(frame))]
    assert fits[0] == fits[1]


@pytest.mark.parametrize(
    "labels", [(0, 1), (False, True), (2.0, 1.0), ("None", "10 mg/d"), ("a<b", "$1 & $2")]
)
@pytest.mark.parametrize("kind", [object, "category"])
@both_layouts
def test_any_arm_label(frame, build, labels, kind):
    trial = build(frame.assign(group=pd.Series(labels * 15, dtype=kind)), control=labels[0])
    assert trial.arms == labels
    assert_array_equal(trial.treated, frame.group == "drug")


def test_any_column_name(frame):
    names = {"Visit 1": 0, "Visit 2": "week-2 (mm Hg)", "group": "class", "centre": "my centre"}
    trial = wide(
        frame.rename(columns=names), arm="class", pre=0, post=[names["Visit 2"], "visit10"]
    )
    assert trial.visits == (0, "week-2 (mm Hg)", "Visit 10")
    expected = rm.analyse(wide(frame), covariates=["centre"]).estimate
    assert rm.analyse(trial, covariates="my centre").estimate == expected


@both_layouts
def test_unused_levels_are_neither_arms_nor_columns(frame, build):
    frame["group"] = pd.Categorical(frame.group, ["withdrawn", "placebo", "drug"])
    frame["centre"] = pd.Categorical(frame.centre, ["closed", "C2", "C10", "C1"])
    trial = build(frame)
    assert not trial.other_arms
    assert trial.covariate_matrix(["centre"])[1] == ["centre_C10", "centre_C1"]


def test_visit_10_never_comes_before_visit_2(frame):
    trial = long(melted(frame).sort_values("visit"))
    assert trial.counts().index.tolist() == trial.means().index.tolist() == VISITS
    assert trial.covariate_matrix("centre")[1] == ["centre_C2", "centre_C10"]
    with pytest.raises(ValueError, match="'Visit 10' before 'Visit 2'"):
        wide(frame, post=sorted(VISITS[1:]))
    with pytest.raises(ValueError, match="a set has no order"):
        wide(frame, post=set(VISITS[1:]))


def test_default_times_are_those_of_design(frame):
    trial = wide(frame, pre=VISITS[:2], post=VISITS[2:])
    assert_array_equal(trial.times, rm.Design(2, 1, np.eye(3)).times)
    assert wide(frame, times=[0, 2, 10]).times.tolist() == [0, 2, 10]


@both_layouts
def test_naming_the_pair(frame, build):
    extra = edited(frame[:4], 0, "Visit 2", "<5").assign(group="low", id=list("wxyz"))
    three = pd.concat([frame, extra])
    with pytest.raises(ValueError, match=r"'group' holds 3 arms.*treated=.*'low'.*patient 'w'"):
        build(three)
    trial = build(three, treated="drug")
    assert rm.analyse(trial) == rm.analyse(wide(frame))
    assert "not compared: 4 in 'low'" in repr(trial)


def test_visits_not_named_are_reported(frame):
    assert "not used: 'Visit 2'" in repr(long(melted(frame), post=["Visit 10"]))


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("group", "Drug", r"'group' holds both 'drug' \(row 1\) and 'Drug' \(row 7\)"),
        ("group", "placebo ", r"'placebo ' \(row 7\), which differ only in case, spaces"),
        ("group", None, r"row 7 \(patient 'P8'\) has no arm"),
        ("id", "p1", "'id' holds both 'P1'"),
        ("id", " ", "row 7 has no patient identifier"),
        ("id", "P2", r"\(patient 'P2'\) repeats row 1"),
        ("id", "P1", r"two arms: row \d+ \(patient 'P1'\)"),
        ("Visit 2", "<5", r"holds '<5' in row \d+ \(patient 'P8'\)"),
        ("Visit 2", np.inf, r"holds inf in row \d+ \(patient 'P8'\)"),
        ("Visit 2", "-inf", r"holds '-inf' in row \d+ \(patient 'P8'\)"),
        ("Visit 2", pd.Timestamp("2020-05-01"), r"holds Timestamp.*patient 'P8'"),
    ],
)
@both_layouts
def test_a_faulty_cell_is_named(frame, build, column, value, message):
    with pytest.raises(ValueError, match=message):
        build(edited(frame, 7, column, value))


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("Visit 1", r"row 37 \(patient 'P8'\) repeats row 7: visit .* is entered twice"),
        ("visit 2", "'visit' holds both 'Visit 2'"),
        (None, "row 37 .* has a reading but no visit"),
    ],
)
def test_a_faulty_visit_is_named(frame, value, message):
    with pytest.raises(ValueError, match=message):
        long(edited(melted(frame), 37, "visit", value))


@pytest.mark.parametrize(
    ("columns", "changes", "message"),
    [
        ({"Visit 2": 5, "Visit 10": 5}, {}, "constant at follow-up: .*'Visit 2', 'Visit 10'"),
        ({"Visit 1": 0}, {}, "constant at baseline: .*'Visit 1'"),
        ({"Visit 10": np.nan}, {}, "'Visit 10' has no readings"),
        ({"group": "placebo"}, {}, "one arm only"),
        ({}, {"arm": "arm"}, "'arm' is not among the columns: .*'group'"),
        ({}, {"control": "sham"}, "'sham' is not among the arms .*'drug', 'placebo'"),
        ({}, {"treated": "Placebo"}, "both name arm 'placebo'"),
        ({}, {"post": ["Visit 3"]}, "'Visit 3' is not among .*'Visit 10'"),
        ({}, {"post": ["Visit 1"]}, "'Visit 1'.* twice"),
        ({}, {"post": []}, "at least one follow-up"),
        ({}, {"post": range(1, 501)}, "above the limit of 500"),
        ({}, {"times": [1, 2]}, "times needs one value per visit"),
        ({}, {"times": pd.to_timedelta([0, 4, 8], unit="W")}, "times holds dates or durations"),
        ({}, {"arm": pd.Series(["drug", "placebo"])}, "give one name, not a whole Series"),
    ],
)
@both_layouts
def test_a_faulty_column_or_argument_is_named(frame, build, columns, changes, message):
    with pytest.raises(ValueError, match=message):
        build(frame.assign(**columns), **changes)


def test_a_repeated_column_name_matters_only_when_used(frame):
    assert wide(pd.concat([frame, frame.age], axis=1)).post == 2
    with pytest.raises(ValueError, match="'Visit 2' appears 2 times"):
        wide(pd.concat([frame, frame["Visit 2"]], axis=1))


def test_patients_are_the_index_when_there_is_no_subject(frame):
    indexed = frame.set_index("id")
    assert rm.analyse(wide(indexed, subject=None)).left_out == ("P5", "P10")
    with pytest.raises(ValueError, match="patient 'P1' has two rows"):
        wide(pd.concat([indexed, indexed[:1]]), subject=None)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["North", "north ", "South"], r"both 'North' \(patient 'P1'\) and 'north '"),
        ([41, 52, "unknown"], r"mixes numbers.*'unknown' \(patient 'P3'\)"),
        (["41", "52", ">89"], r"mixes numbers.*'>89' \(patient 'P3'\)"),
        (["41", "52", "63"], "numbers stored as text"),
        ([41, np.inf, 63], r"infinite value: inf \(patient 'P2'\)"),
        (["yes", None, None], "the same for everyone"),
        (pd.date_range("2020-01-01", periods=3).tolist(), "dates"),
    ],
)
@both_layouts
def test_a_faulty_covariate_is_named(frame, build, values, message):
    with pytest.raises(ValueError, match=f"'z'.*{message}"):
        rm.analyse(build(frame.assign(z=values * 10)), covariates=["z"])


def test_covariates_that_cannot_be_had(frame):
    trial = long(melted(frame).assign(weight=range(90)))
    with pytest.raises(ValueError, match="'weight' changes from row to row of patient 'P1'"):
        trial.covariate_matrix(["weight"])
    with pytest.raises(ValueError, match="'sex' is not among .*'centre', 'age'"):
        trial.covariate_matrix(["sex"])
    with pytest.raises(ValueError, match="named twice"):
        trial.covariate_matrix(["age", "Age"])


@pytest.mark.parametrize("codes", [pd.Categorical([10, 2, 1] * 10), ["10", "02", "01"] * 10])
def test_numbered_centres_can_be_categories(frame, codes):
    expected = wide(frame).covariate_matrix("centre")[0]
    assert_array_equal(wide(frame.assign(centre=codes)).covariate_matrix("centre")[0], expected)


def test_only_categories_among_the_chosen_get_a_column(frame):
    among = (frame.centre != "C1").to_numpy()
    matrix, labels = wide(frame).covariate_matrix("centre", among)
    assert labels == ["centre_C10"]
    assert_array_equal(matrix[:3, 0], [1, 0, np.nan])


@both_layouts
def test_the_trial_and_the_callers_frame_are_independent(frame, build):
    original = frame.copy()
    trial = build(frame)
    pd.testing.assert_frame_equal(frame, original)
    frame.loc[0, ["Visit 1", "age"]] = 0
    assert trial.values[0, 0] == original["Visit 1"][0]
    assert trial.patients.age.iloc[0] == original.age[0]
    for array in (trial.values, trial.treated, trial.times):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_views_match_pandas(frame):
    trial, arms = wide(frame), frame.groupby("group")[VISITS]
    assert_allclose(trial.means(), arms.mean().T[["placebo", "drug"]])
    assert_array_equal(trial.counts()["drug", "seen"], arms.count().loc["drug"])
    assert_array_equal(trial.counts()["drug", "missing"], 15 - arms.count().loc["drug"])
    pd.testing.assert_frame_equal(trial.to_wide("group").reset_index()[frame.columns], frame)


def test_covariance_and_correlations_match_regression_residuals(frame):
    def residuals(visits):
        data = frame.dropna(subset=visits)
        return data[visits] - data.groupby("group")[visits].transform("mean")

    trial, whole = wide(frame), residuals(VISITS)
    assert_allclose(trial.covariance("complete"), whole.T @ whole / (len(whole) - 2))
    assert_allclose(trial.correlations()[0, 2], residuals(VISITS[::2]).corr().iloc[0, 1])
    last = residuals(VISITS[2:])
    design = rm.Design(trial.pre, trial.post, trial.covariance())
    assert_allclose(design.variance([0, 0, 1]), (last**2).to_numpy().sum() / (len(last) - 2))


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        ([[1, 2, None], [2, 4, None], [3, None, 1], [5, None, 2]], "at visit 1 and 2"),
        ([[1, 2, 5], [2, 4, None], [3, 3, None]], "at visit 2;"),
        ([[1, 2, 0.1], [2, 4, 0.1], [3, 3, 0.1]], "visit 2 is constant"),
        ([[1, 2, 5], [2, 4, 4]], "4 patients are too few for 3 visits"),
        ([[0, 0, 1], [9, 9, 2], [4, None, 9], [5, None, 0], [4.5, 4.5, 5]], "disagree"),
    ],
)
def test_covariance_explains_why_there_is_none(arm, message):
    with pytest.raises(ValueError, match=message):
        rm.Trial.from_arrays(arm, arm, pre=1).covariance()


def test_a_correlation_that_cannot_be_estimated_is_nan():
    arm = [[1, 2, None, 0.1], [2, 4, None, 0.1], [3, None, 1, 0.1], [5, None, 2, 0.1]]
    correlations = rm.Trial.from_arrays(arm, arm, pre=1).correlations()
    assert_allclose(correlations[1], [1, 1, np.nan, np.nan])


@pytest.mark.parametrize(
    ("treated", "options", "message"),
    [
        ([1, 2], {}, "a row per patient"),
        (np.empty((0, 2)), {}, "a row per patient"),
        ([[1, 2], [3]], {}, "rows of equal length"),
        ([[1, "<5"]], {}, "must hold numbers"),
        ([[1, np.inf]], {}, "infinite value in row 0, column 1"),
        ([[1, 2, 3]], {}, "control has 2 visits but treated has 3"),
        ([[1, 2]], {"pre": 2}, "no follow-up"),
        ([[1, 2]], {"visits": ["a", "a"]}, "visits needs 2 different labels"),
        ([[1, 2]], {"arms": ("a", "a")}, "arms needs 2 different labels"),
    ],
)
def test_faulty_arrays(treated, options, message):
    with pytest.raises(ValueError, match=message):
        rm.Trial.from_arrays([[1, 2]], treated, **{"pre": 1} | options)


def test_masked_and_nullable_gaps_are_missing():
    masked, nullable = np.ma.masked_equal([[1, -99]], -99), pd.DataFrame([[None, 4]], dtype="Int64")
    trial = rm.Trial.from_arrays(masked, nullable, pre=1)
    assert_array_equal(trial.values, [[1, np.nan], [np.nan, 4]])


def test_markup_in_labels_appears_as_typed(frame):
    trial = wide(frame.assign(group=["<b>&amp;", r"$\x$"] * 15), control="<b>&amp;")
    html = Table(trial.counts())._repr_html_()
    assert "&lt;b&gt;&amp;amp;" in html and r"$\x$" not in html
    ax = plots.mean_profiles(trial, ax=Figure().subplots())
    ax.figure.draw_without_rendering()  # as mathematics, the second label would not parse
    shown = [text.get_text().replace(r"\$", "$") for text in ax.get_legend().get_texts()]
    assert [label.split(" (n =")[0] for label in shown] == ["<b>&amp;", r"$\x$"]
