import csv
import io
import math

from epiwidgets.kit.saving import csv_bytes


def test_csv_defuses_formulas_but_not_negative_numbers():
    data = csv_bytes({"=name": ["@a", "-b", "ok"], "β": [-1.5, math.nan]})
    rows = list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))
    assert rows == [["'=name", "β"], ["'@a", "-1.5"], ["'-b", ""], ["ok", ""]]
