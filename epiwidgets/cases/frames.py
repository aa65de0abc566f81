"""Reading the cells of a pandas DataFrame."""

import sys
from typing import Any

import numpy as np

from .grid import BLANK, Grid, TextPool, cell_text


def is_frame(source: object) -> bool:
    # Whoever holds a DataFrame has imported pandas, so there is no need to import it to ask.
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(source, pandas.DataFrame | pandas.Series)


def read_frame(frame: Any) -> Grid:
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("cases" if frame.name is None else frame.name)
    index = frame.index
    # An unnamed index of whole numbers only numbers the rows.
    columns = [
        (index.names[level] or "index", index.get_level_values(level))
        for level in range(index.nlevels)
        if index.names[level] not in list(frame.columns)
        and (index.names[level] is not None or index.get_level_values(level).dtype.kind not in "iu")
    ]
    columns += [(name, frame.iloc[:, position]) for position, name in enumerate(frame.columns)]
    pool = TextPool()
    matrix = np.zeros((len(frame) + 1, len(columns)), dtype=np.int32)
    for position, (name, values) in enumerate(columns):
        parts = name if isinstance(name, tuple) else (name,)
        matrix[0, position] = pool[" ".join(map(cell_text, parts))]
        try:
            which, distinct = pd.factorize(values)
        except TypeError:  # cells that hold lists
            which, distinct = pd.factorize(values.astype(str))
        if isinstance(distinct, pd.PeriodIndex):
            distinct = distinct.start_time
        # factorize numbers a missing value -1, which picks the blank at the end.
        matrix[1:, position] = np.array([*(pool[cell_text(value)] for value in distinct), BLANK])[which]
    return Grid.from_matrix(matrix, pool.texts)
