"""Trial, the one data container."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from repmeas._checks import Array, Mask, count, visit_times


@dataclass(frozen=True, eq=False, repr=False)
class Trial:
    """Two randomised arms, each patient measured at the same scheduled visits.

    Attributes:
        values: A row per patient and a column per visit, baselines first; NaN where missing.
        treated: True for each patient of the treated arm.
        pre: Number of baseline visits.
        times: Time of each visit.
        visits: Label of each visit.
        arms: Labels of the control and the treated arm.
        patients: A row per patient, indexed by identifier, with any further baseline columns.
    """

    values: Array
    treated: Mask
    pre: int
    times: Array
    visits: tuple[Hashable, ...]
    arms: tuple[Hashable, Hashable]
    patients: pd.DataFrame

    @classmethod
    def from_arrays(
        cls,
        control: ArrayLike,
        treated: ArrayLike,
        *,
        pre: int,
        times: ArrayLike | None = None,
        visits: Sequence[Hashable] | None = None,
        arms: tuple[Hashable, Hashable] = ("control", "treated"),
    ) -> "Trial":
        """A trial from one patients-by-visits array per arm. Visits are labelled by time."""
        values = np.vstack([control, treated]).astype(float)
        pre = count("pre", pre)
        checked = visit_times(times, pre, values.shape[1] - pre)
        labels = [int(t) if t.is_integer() else t for t in checked.tolist()]
        arm = np.arange(len(values)) >= len(np.asarray(control))
        patients = pd.DataFrame(index=pd.RangeIndex(len(values)))
        return cls(values, arm, pre, checked, tuple(visits or labels), arms, patients)

    @property
    def post(self) -> int:
        """Number of follow-up visits."""
        return len(self.visits) - self.pre

    def covariance(self) -> Array:
        """Covariance of the visits, pooled within arms; each pair from the patients with both."""
        return pooled_covariance(self.values, ~np.isnan(self.values), self.treated)

    def covariate_matrix(
        self, names: Sequence[Hashable], among: Mask | None = None
    ) -> tuple[Array, list[str]]:
        """Patients by columns (indicators for categories; NaN where missing), and their labels.

        With `among`, only the categories of those patients get a column.
        """
        if not len(names):
            return np.empty((len(self.values), 0)), []
        chosen = self.patients[list(names)].copy()
        if among is not None:
            chosen = chosen.where(np.tile(among[:, None], len(names)))
        coded = pd.get_dummies(chosen, drop_first=True).astype(float)
        coded[chosen.isna().any(axis=1)] = np.nan
        return coded.to_numpy(), [str(label) for label in coded.columns]


def pooled_covariance(values: Array, seen: Mask, treated: Mask) -> Array:
    """Within-arm covariance of each pair of visits, over the patients who have both."""
    products, df = np.zeros(()), np.zeros(())
    for arm in (~treated, treated):
        present = seen[..., arm, :].astype(float)
        readings = np.where(present, values[..., arm, :], 0)
        means = readings.sum(axis=-2, keepdims=True) / present.sum(axis=-2, keepdims=True).clip(1)
        deviations = present * (readings - means)
        products = products + np.swapaxes(deviations, -1, -2) @ deviations
        df = df + (np.swapaxes(present, -1, -2) @ present - 1).clip(0)
    return products / np.where(df > 0, df, np.nan)
