"""A results paragraph must name the analysis, scale, adjustment and counts of its fit."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import repmeas as rm
from repmeas.companion.protocol import analyses_for
from repmeas.companion.report import Report

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WEEKS = [-2, 0, 3, 8, 20]
SUMMARIES = {
    "analysis of covariance": "ancova",
    "of the change from baseline": "change",
    "SLANC": "slanc",
    "least-squares slope": "slope",
    "a t test of|a linear regression of": "post",
}


def patients(seed, effect=-0.25):
    cov = rm.linear_decay(5, rho=0.7, decay=0.05, sd=0.3)
    design = rm.Design(2, 3, cov, effect * np.array([0.5, 0.8, 1]), retention=[0.9, 0.8, 0.7])
    trial, rng = rm.simulate_trial(design, (50, 65), mean=3, rng=seed), np.random.default_rng(seed)
    return pd.DataFrame(np.exp(trial.values), columns=WEEKS).assign(
        arm=np.where(trial.treated, "drug", "dummy"),
        age=rng.normal(60, 9, 115).round(),
        site=rng.choice(["north", "south"], 115),
    )


def settings_for(first_cell, frame, pre=2, **settings):
    columns = dict(PRE=WEEKS[2 - pre : 2], POST=WEEKS[2:], TIMES=WEEKS[2 - pre :], MAIN_EFFECTS=[])
    roles = dict(FILE=frame, SUBJECT=None, ARM="arm", CONTROL="dummy")
    return first_cell("analyse", **roles | columns | settings)


def drawn(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    pre, comparison, scale = one_of(0, 1, 2), one_of("mean", "last", "slope"), one_of("raw", "log")
    unusable = [] if pre else ["ancova", "change"]
    margin = 1.15 if scale == "log" else 3
    alternative, margin = one_of(("two-sided", 0), ("less", margin), ("equivalence", 2 * margin))
    return dict(
        pre=pre,
        COMPARISON=comparison,
        ANALYSIS=one_of(*(name for name in analyses_for(comparison) if name not in unusable)),
        COVARIATES=one_of([], ["age"]),
        MAIN_EFFECTS=one_of([], ["site"]),
        SCALE=scale,
        SE=one_of("model", "hc2"),
        MISSING=one_of("available", "complete"),
        ALTERNATIVE=alternative,
        MARGIN=margin,
    )


def numbers(text):
    return re.findall(r"-?\d+(?:\.\d+)?", text or "")


def refitted(words, frame):
    """The analysis that a reader would run from the words, on the same patients."""
    earlier = re.search(r"measured at (.*?) \(baseline\)", words)
    pre = [int(week) for week in numbers(earlier and earlier[1])]
    is_last, is_slope = "arms at the last visit" in words, "rate at which" in words
    is_model = re.search("estimated by (a|the standard) mixed model", words)
    post = WEEKS[-1:] if is_last and not is_model else WEEKS[2:]
    trial = rm.Trial.from_wide(
        frame, arm="arm", control="dummy", pre=pre, post=post, times=pre + post
    )
    scale = "log" if "logarithms" in words else "raw"
    if not is_model:
        method = next(name for phrase, name in SUMMARIES.items() if re.search(phrase, words))
        se = "hc2" if "HC2" in words else "model"
        missing = "complete" if "every reading" in words else "available"
        further = re.findall(r"\b(age|site)\b", words)
        return rm.analyse(trial, method, se, missing, covariates=further, scale=scale)
    model = rm.fit_mixed(
        trial,
        by_arm="covariance for each arm" in words,
        inference="kenward_roger" if "Kenward-Roger" in words else "observed",
        covariates=re.findall(r"(\w+), with a coefficient at each visit", words),
        main_effects=re.findall(r"(\w+), with one coefficient", words),
        scale=scale,
        linear=is_slope,
        baseline="covariate" if "baseline as a covariate" in words else "reading",
    )
    return model.effect(WEEKS[-1] if is_last else None)


def rounds_to(value, text):
    return abs(value - float(text)) <= 0.5001 * 10 ** -len(text.partition(".")[2])


@pytest.mark.parametrize("seed", range(100))
def test_the_words_alone_give_the_result(first_cell, seed):
    frame, chosen = patients(seed), drawn(seed)
    words = Report.from_settings(settings_for(first_cell, frame, **chosen)).paragraph()
    words = words.replace("−", "-")

    def said(pattern):
        return numbers(re.search(pattern, words)[1])

    fit = refitted(words, frame)
    on_logs = chosen["SCALE"] == "log"
    assert (
        fit.is_ratio == on_logs == ("(drug over dummy)" in words) != ("drug minus dummy" in words)
    )
    stated = said(r"dummy\) (.*?)\(95%") + said(r"confidence interval (.*?);")
    assert all(map(rounds_to, (fit.estimate, fit.lower, fit.upper), stated)) and len(stated) == 3
    assert said(r"included (\d.*?) allocated to dummy") == [
        *map(str, (fit.n_treated, 65, fit.n_control, 50))
    ]

    seen = [frame[20][frame.arm == arm].dropna() for arm in ("drug", "dummy")]
    assert said(r"At week 20, (.*?) were seen") == [str(len(arm)) for arm in seen]
    means = map(stats.gmean if on_logs else np.mean, seen)
    assert all(map(rounds_to, means, said(r"means were (.*?) with dummy")[:: 1 if on_logs else 2]))
    if chosen["COMPARISON"] != "slope":
        texts = said(r"analysis estimated .*? as (.*?) with dummy")
        treated, control = map(float, texts)
        unit = 10.0 ** -len(texts[0].partition(".")[2])
        expected = control * fit.estimate if on_logs else control + fit.estimate
        assert treated == pytest.approx(expected, abs=1.1 * unit)
    uses_baseline = chosen["pre"] and chosen["ANALYSIS"] != "post"
    assert bool(re.search("not adjusted|not for the baseline|only for", words)) != uses_baseline


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_tipping_point_is_that_of_the_claim_among_all_the_patients(first_cell, seed):
    frame, chosen = patients(seed), drawn(seed) | {"ANALYSIS": "mmrm"}
    report = Report.from_settings(settings_for(first_cell, frame, **chosen))
    fit, tipping, words = report.run(), report.tipping_point(), report.paragraph()
    on_logs, length = fit.is_ratio, 20 if chosen["COMPARISON"] == "slope" else 1
    margin = chosen["MARGIN"] ** (1 / length) if on_logs else chosen["MARGIN"] / length
    level = 0.05 if chosen["ALTERNATIVE"] == "two-sided" else 0.025
    is_shown = fit.test(chosen["ALTERNATIVE"], margin) < level
    assert (tipping is not None) == is_shown == ("In a tipping-point analysis" in words)
    assert ("was shown" in words) == (is_shown and level == 0.025)
    if not is_shown:
        return
    assert report.shifted(tipping).test(chosen["ALTERNATIVE"], margin) == pytest.approx(level)
    for smaller in (-0.98 * tipping, 0.98 * tipping):
        assert report.shifted(smaller).test(chosen["ALTERNATIVE"], margin) < level
    amount, side = re.search(r"on average (\S+) (\w+)", words).groups()
    assert side == ("times" if on_logs else "higher" if tipping > 0 else "lower")
    assert rounds_to(np.exp(tipping) if on_logs else abs(tipping), amount)
    if chosen["COMPARISON"] == "last":
        before, after = (
            np.log(x.estimate) if on_logs else x.estimate for x in (fit, report.shifted(1))
        )
        assert after - before == pytest.approx(frame[20][frame.arm == "drug"].isna().mean())


def test_a_summary_that_shows_nothing_has_no_tipping_point(first_cell):
    settings = settings_for(first_cell, patients(0, effect=0), ANALYSIS="change")
    report = Report.from_settings(settings)
    assert report.run().pvalue > 0.05 and report.tipping_point() is None
    assert "no tipping point was sought" in report.paragraph()


def test_an_mmrm_with_no_baseline_does_not_claim_one(first_cell):
    with pytest.warns(UserWarning, match="no baseline .* PRE is empty"):
        report = Report.from_settings(settings_for(first_cell, patients(0), 0, ANALYSIS="mmrm"))
    assert "not adjusted for a baseline" in report.paragraph()
    assert "as a covariate" not in report.paragraph()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (dict(BASELINE=0), "BASELINE is for a long file"),
        (dict(OPTIONS={"missing": [-99]}), "OPTIONS are for reading a file"),
        (dict(NAMES={"placebo": "none"}), "NAMES has 'placebo'"),
        (dict(NAMES={"drug": "dummy"}), "NAMES gives two arms"),
        (dict(MAIN_EFFECTS=["centre"]), "in MAIN_EFFECTS, 'centre' is not among"),
        (dict(SCALE="ln"), "SCALE must be one of"),
        (dict(SCALE="log", ALTERNATIVE="greater", MARGIN=-4), "MARGIN is a ratio"),
        (dict(SCALE="log", FILE=patients(0).fillna(0)), 'SCALE is "log", but'),
        (dict(TIMES=[0, 3, 8, 20]), "TIMES"),
        (dict(pre=0, ANALYSIS="ancova"), 'ANALYSIS = "ancova" needs a baseline'),
    ],
)
def test_a_setting_that_cannot_be_right_is_named(first_cell, settings, message):
    with pytest.raises(ValueError, match=message):
        Report.from_settings(settings_for(first_cell, patients(0), **settings))


def test_a_baseline_column_listed_as_a_visit_points_to_its_setting(first_cell):
    rows = patients(0).rename(columns={0: "BASVAL"}).reset_index()
    rows = rows.melt(["index", "arm", "BASVAL"], WEEKS[2:], "week", "y")
    long = dict(SUBJECT="index", VISIT="week", VALUE="y", PRE=["BASVAL"])
    with pytest.raises(ValueError, match="BASELINE='BASVAL' and PRE=\\[\\]"):
        Report.from_settings(settings_for(first_cell, rows, 1, **long))
