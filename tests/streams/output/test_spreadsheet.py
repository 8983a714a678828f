import csv
import io
from decimal import Decimal

import pytest

from streams.output.spreadsheet import csv_text


def round_trip(*cells):
    (row,) = csv.reader(io.StringIO(csv_text([cells]), newline=""))
    return row


@pytest.mark.parametrize("text", ["=1+1", "+44", "-2+3", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1"])
def test_text_that_could_run_is_marked_as_text(text):
    assert round_trip(text, "x") == [f"'{text}", "x"]


def test_numbers_and_other_text_are_left_alone():
    cells = Decimal("-1.50"), Decimal("1E+3"), -2, None, 'a,"b"\r=1\n'
    assert round_trip(*cells) == ["-1.50", "1000", "-2", "", 'a,"b"\r=1\n']
