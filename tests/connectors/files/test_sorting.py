from contextlib import ExitStack

import numpy as np
import pyarrow as pa
import pytest
from stream_damex.connectors.errors import UserError
from stream_damex.connectors.files.long import sorting


def tables(seed):
    random = np.random.default_rng(seed)
    seconds = random.integers(-20, 20, 500).astype(float)
    seconds[random.random(500) < 0.1] = np.nan
    whole = pa.table({"seconds": pa.array(seconds, from_pandas=True), "row": np.arange(500)})
    return whole, [whole.slice(start, 7) for start in range(0, 500, 7)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("stored", "merged"), [(10**6, 64), (500, 64), (300, 3), (0, 2)])
def test_merging_runs_gives_the_order_of_a_plain_sort(seed, stored, merged, monkeypatch):
    for name, value in {"_STORED_BYTES": stored, "_MERGED_RUNS": merged, "_BATCH_BYTES": 100}.items():
        monkeypatch.setattr(sorting, name, value)
    whole, parts = tables(seed)
    with ExitStack() as stack:
        sorter = sorting.Sorter(stack)
        for part in parts:
            sorter.add(part)
        found = list(sorter.sorted(120))
    assert list(map(len, found)) == [120, 120, 120, 120, 20]
    assert pa.concat_tables(found) == whole.sort_by([("seconds", "ascending"), ("row", "ascending")])


def test_a_temporary_folder_that_cannot_be_used_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr(sorting, "_STORED_BYTES", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with ExitStack() as stack, pytest.raises(UserError, match=r"gone .* TMPDIR"):
        sorting.Sorter(stack).add(tables(0)[0])
