"""What DERs give through the profiles while they are on the grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from orchestrator.model.elements import Der


def grid_outputs_kva(ders: Sequence[Der], sun: NDArray[np.float64]) -> NDArray[np.complex128]:
    """By hour and DER. One with finite fuel or charge gives its normal output until that is gone."""
    output_kva = np.zeros((len(sun), len(ders)), complex)
    for column, der in enumerate(ders):
        kw = der.rated_kw * sun if der.technology == "pv" else np.full(len(sun), der.kw)
        if der.energy_kwh and der.kw > 0 and der.technology != "pv":
            kw = np.diff(np.minimum(kw.cumsum(), der.energy_kwh), prepend=0)
        output_kva[:, column] = kw + 1j * der.kvar
    return output_kva
