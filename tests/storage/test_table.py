import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magdyn.errors import InputError
from magdyn.storage.table import as_columns, read_rows, write_table

ROWS = [{"step": 0, "time": 0.0, "x": 1.5}, {"step": 7, "time": 0.25, "x": -2e-30}]


@given(st.floats(allow_nan=False))
def test_numbers_come_back_exactly(tmp_path_factory, value):
    path = tmp_path_factory.getbasetemp() / "exact.csv"
    write_table(path, ROWS).append({"step": 8, "time": 1.0, "x": value})
    assert read_rows(path)[-1]["x"] == value


def test_a_torn_last_row_is_left_out(tmp_path, caplog):
    write_table(tmp_path / "t.csv", ROWS)
    with (tmp_path / "t.csv").open("a") as file:
        file.write("8,0.5,1.2")
    assert read_rows(tmp_path / "t.csv") == ROWS
    assert "may be cut off" in caplog.text


def test_new_columns_leave_gaps_in_old_rows(tmp_path):
    write_table(tmp_path / "t.csv", ROWS, ["y"]).append({"step": 8, "time": 1, "y": 3})
    np.testing.assert_array_equal(
        as_columns(read_rows(tmp_path / "t.csv"))["y"], [np.nan, np.nan, 3]
    )


@pytest.mark.parametrize(
    "data",
    [
        "step,time,x\r\n0,0,1.5\r\n\r\n7,0.25,-2E-30\r\n".encode("utf-8-sig"),
        b"x,time,step\n1.5,0,0\n-2e-30,0.25,7\n",
        b'"step";"time";"x"\n0;0;1,5\n7;0,25;-2e-30\n;;\n',
        "step\ttime\tx\n0\t0\t1.5\n7\t0.25\t-2e-30\n".encode("utf-16"),
    ],
)
def test_a_table_saved_by_a_spreadsheet_reads_the_same(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    assert read_rows(tmp_path / "t.csv") == ROWS


def test_a_garbled_row_is_refused_with_its_line(tmp_path):
    (tmp_path / "t.csv").write_text("step,time,x\n0,0,1\n1,oops,2\n")
    with pytest.raises(InputError, match="line 3: time should be a number, not 'oops'"):
        read_rows(tmp_path / "t.csv")
