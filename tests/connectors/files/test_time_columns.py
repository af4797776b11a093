import numpy as np
import pyarrow as pa
import pytest
from stream_damex.connectors.files.conversion.time_columns import read_times
from stream_damex.connectors.reading.times import TimeReader


@pytest.mark.parametrize("time_format", [None, "day-first", "month-first", "us"])
@pytest.mark.parametrize(
    "cells",
    [
        ["1710406800", " 1710406800123456789"],
        ["1.5", "2"],
        ["2024-03-14T09:00:00.25", "2024-03-14"],
        ["2024-03-14 09:00:00+02:00", "2024-03-14 09:00:00Z"],
        ["03/04/2024 09:00:00", "05/06/2024 09:00:00.120", "05/06/2024 09:00:00.000"],
        ["03/04/2024 09:00:00", "14/03/2024 09:00:00", "03/14/2024 09:00:00"],
    ],
)
def test_a_whole_column_reads_as_its_cells_do(cells, time_format):
    reader = TimeReader(time_format)
    timestamps, seconds = read_times([pa.chunked_array([cells])], reader)
    assert timestamps == [reader.read(cell)[0] for cell in cells]
    np.testing.assert_array_equal(seconds, [reader.read(cell)[1] for cell in cells])
