import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimizer.formats.safe_text import csv_bytes, plain_text, safe_file_name, spreadsheet_text


def read(data, **dialect):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), **dialect))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-PTV", "@SUM(A1)", "  =1", "\tx", "＝1"])
def test_text_that_would_start_a_formula_gets_an_apostrophe(text):
    assert read(csv_bytes([[text]])) == [[f"'{text}"]]


def test_numbers_stay_numbers_and_ordinary_text_is_untouched():
    row = [-1.5, np.float32(0.25), np.int64(-3), None, True, float("nan"), "Rectum-PTV", "直腸"]

    assert read(csv_bytes([row])) == [["-1.5", "0.25", "-3", "", "yes", "", "Rectum-PTV", "直腸"]]


def test_a_semicolon_cannot_open_a_formula_cell_where_it_is_the_separator():
    assert read(csv_bytes([["a;=1+1"]]), delimiter=";") == [["a;=1+1"]]


@given(st.text(alphabet="'= \t-a"))
def test_escaping_can_be_undone(text):
    assert plain_text(spreadsheet_text(text)) == text


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("../../etc/passwd", "etc-passwd"),
        ('a"b\r\nc: d', "a-b-c-d"),
        ("前立腺 Müller", "前立腺-Müller"),
        ("NUL", "_NUL"),
        ("..", "file"),
        ("腺" * 200, "腺" * 40),
    ],
)
def test_a_file_name_is_one_harmless_path_component(text, name):
    assert safe_file_name(text) == name
