"""Small files that go with a recording: its covariates, and a label for each trial."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def read_covariates(path: Path) -> Any:
    """An npy array, or a table of numbers with a row per bin and perhaps a header."""
    if path.suffix.lower() == ".npy":
        return np.load(path, allow_pickle=False)
    options: dict[str, Any] = {"sep": r"\s*[,;\t]\s*|\s+", "engine": "python"}
    first = pd.read_csv(path, header=None, nrows=1, **options)
    named = not all(map(pd.api.types.is_numeric_dtype, first.dtypes))
    table = pd.read_csv(path, header=0 if named else None, index_col=False, **options)
    return table if named else table.to_numpy()


def read_labels(path: Path) -> Any:
    """An npy array, or text with a label on each line."""
    if path.suffix.lower() == ".npy":
        return np.load(path, allow_pickle=False).squeeze()
    words = pd.Series(path.read_text(encoding="utf-8-sig").strip().splitlines()).str.strip()
    numbers = pd.to_numeric(words, errors="coerce")
    return (words.replace("", None) if numbers.isna().any() else numbers).to_numpy()
