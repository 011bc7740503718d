"""A ranking with one row for each zone."""

from __future__ import annotations

import pandas as pd


def by_zone(table: pd.DataFrame, *others: str) -> pd.DataFrame:
    """The first row of each zone, with the number of its `outages`. Folders of the first release name no zones."""
    zoned = table if "zone" in table else table.assign(zone=table["damage"])
    keys = [*others, "zone"]
    return zoned.assign(outages=zoned.groupby(keys)["damage"].transform("size")).drop_duplicates(keys)
