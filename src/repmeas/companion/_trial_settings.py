"""From the first cell of "Analyse your trial" to a `Trial`, with labels that a reader knows."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from repmeas._labels import as_list, key, quoted
from repmeas.companion._settings import Settings
from repmeas.companion._words import timed
from repmeas.reading import read_table
from repmeas.trial import Trial


def trial_from(settings: Settings) -> Trial:
    """FILE as a trial. One that is a `Trial` already needs none of the settings for columns."""
    source, options = settings["FILE"], settings["OPTIONS"]
    if isinstance(source, Trial | pd.DataFrame) and options:
        raise ValueError(
            "OPTIONS are for reading a file, but FILE is read already; set OPTIONS = {}"
        )
    if isinstance(source, Trial):
        return source
    frame = source if isinstance(source, pd.DataFrame) else read_table(source, **options)
    names = "SUBJECT", "ARM", "CONTROL", "TREATED", "PRE", "POST", "TIMES"
    roles = {name.lower(): settings[name] for name in names}
    long = {name.lower(): settings[name] for name in ("VISIT", "VALUE", "BASELINE")}
    if long["baseline"] is not None and long["visit"] is None:
        raise ValueError("BASELINE is for a long file; in a wide one, list that column in PRE")
    try:
        if long["visit"] is None and long["value"] is None:
            return Trial.from_wide(frame, **roles)
        return Trial.from_long(frame, **roles, **long)
    except ValueError as error:
        raise ValueError(_in_the_pages_words(str(error), [*roles, *long])) from None


def _in_the_pages_words(message: str, arguments: list[str]) -> str:
    """The library's arguments are the page's settings, which are in capitals."""
    for name in arguments:
        message = message.replace(f"{name}=", f"{name.upper()}=")
        if message.startswith((f"{name} must", f"{name} needs", f"{name} lists")):
            message = name.upper() + message.removeprefix(name)
    return message


def named(trial: Trial, names: Any, time_unit: str) -> Trial:
    """With the words of NAMES, and with visits that it leaves out called by their times.

    A label that an arm and a visit share, such as 1, is taken as the arm's.
    """
    if not isinstance(names, Mapping):
        raise ValueError(f'NAMES must be like {{1: "placebo", 2: "active"}}; got {names!r}')
    words = {key(label): str(word) for label, word in names.items()}
    known = [*trial.arms, *trial.other_arms, *trial.visits, *trial.other_visits]
    if unknown := [label for label in names if key(label) not in map(key, known)]:
        raise ValueError(f"NAMES has {quoted(unknown)}, but the labels are {quoted(known, 30)}")
    control, treated = (words.pop(key(arm), arm) for arm in trial.arms)
    visits: list[Hashable] = [
        words.get(key(visit), visit if trial.times_assumed else timed([time], time_unit))
        for visit, time in zip(trial.visits, trial.times, strict=True)
    ]
    if control == treated or len(set(visits)) < len(visits):
        raise ValueError("NAMES gives two arms, or two visits, the same name")
    return replace(trial, arms=(control, treated), visits=tuple(visits))


def columns_named(settings: Settings, name: str, trial: Trial) -> tuple[Hashable, ...]:
    """COVARIATES or MAIN_EFFECTS, once each is known to be a usable column."""
    columns = as_list(name, settings[name])
    try:
        trial.covariate_matrix(columns)
    except ValueError as error:
        raise ValueError(f"in {name}, {error}") from None
    return tuple(columns)
