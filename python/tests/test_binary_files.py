"""Parquet as pyarrow, pandas and polars write it, and converted files as Arrow reads them."""

import datetime
import decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import ordinate

CONVERTED = Path(__file__).parents[2] / "crates/ordinate-io/tests/converted_1"


@pytest.fixture
def frame(random):
    size = random.normal(size=300)
    size[::17] = np.nan
    codes = pd.Categorical(random.choice(["02", "10", "NA"], 300), categories=["unused", "NA", "10", "02"])
    count = random.integers(0, 200, 300).astype(np.uint8)
    return pd.DataFrame({"size": size, "code": codes, "count": count, "y": random.normal(size=300)})


def check(file, frame, order=("02", "10", "NA")):
    data = ordinate.read(file, missing="mean")
    levels = [frame["code"] == level for level in order]
    assert data.feature_names == ["size", *(f"code={level}" for level in order), "count"]
    assert_allclose(data.X, np.column_stack([frame["size"].fillna(frame["size"].mean()), *levels, frame["count"]]))
    assert_array_equal(data.y, frame["y"])


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("codec", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_pyarrow(frame, tmp_path, codec, version):
    table = pa.Table.from_pandas(frame.set_index(np.arange(300) ** 2))
    pq.write_table(table, tmp_path / "data", compression=codec, data_page_version=version, row_group_size=70)
    check(tmp_path / "data", frame)


@pytest.mark.parametrize("kind", [pl.Categorical, pl.Enum(["unused", "NA", "10", "02"]), pl.String])
@pytest.mark.parametrize("codec", ["uncompressed", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_polars(frame, tmp_path, codec, kind):
    table = pl.from_pandas(frame).with_columns(pl.col("code").cast(pl.String).cast(kind))
    table.write_parquet(tmp_path / "data", compression=codec, row_group_size=70)
    check(tmp_path / "data", frame, ("NA", "10", "02") if kind == pl.Enum else ("02", "10", "NA"))


def test_a_named_index_is_neither_target_nor_feature(frame, tmp_path):
    frame.set_index(pd.Index(np.arange(300) ** 2, name="customer")).to_parquet(tmp_path / "data")
    check(tmp_path / "data", frame)


def test_a_partitioned_folder(frame, tmp_path):
    frame.to_parquet(tmp_path, partition_cols=["code"], index=False)
    data, ordered = ordinate.read(tmp_path, ignore=["size"]), frame.iloc[np.argsort(list(frame["code"]), kind="stable")]
    assert data.feature_names == ["code=02", "code=10", "code=NA", "count"]
    assert_array_equal(data.X[:, 1], ordered["code"] == "10")
    assert_array_equal(data.y, ordered["y"])


def test_decimals_and_times(tmp_path):
    times = [datetime.datetime(2023, 1, 1, tzinfo=datetime.UTC), datetime.datetime(2023, 7, 2, 12, tzinfo=datetime.UTC)]
    prices = [decimal.Decimal("1.10"), decimal.Decimal("-20.25")]
    pq.write_table(pa.table({"price": prices, "at": times, "y": [1, 2]}), tmp_path / "data")
    assert_array_equal(ordinate.read(tmp_path / "data", date=["at"]).X, [[1.1, 2023.0], [-20.25, 2023.5]])


def test_arrow_opens_a_converted_file():
    batch = pa.ipc.open_file(pa.memory_map(str(CONVERTED / "sparse.arrow"))).get_batch(0)
    batch.validate(full=True)
    X = sparse.csc_array(tuple(batch[name].values.to_numpy() for name in ("data", "indices", "indptr")))
    for name in ("sparse.svm", "sparse.arrow"):
        assert_array_equal(ordinate.read(CONVERTED / name).X.toarray(), X.toarray())


def test_int96_reaches_beyond_nanoseconds(tmp_path):
    table = pa.table({"until": [datetime.datetime(year, 1, 1) for year in (1500, 2000, 9000)], "y": [1, 2, 3]})
    for store_schema in False, True:
        pq.write_table(table, tmp_path / "data", use_deprecated_int96_timestamps=True, store_schema=store_schema)
        assert_array_equal(ordinate.read(tmp_path / "data", date="until").X, [[1500], [2000], [9000]])


def test_a_type_that_arrow_lacks_spoils_no_other_column(frame, tmp_path):
    table = pl.from_pandas(frame).with_columns(wide=pl.Series(range(300), dtype=pl.Int128))
    table.with_columns(wait=datetime.timedelta(minutes=2)).write_parquet(tmp_path / "data")
    data = ordinate.read(tmp_path / "data", ignore=["wide", "size"], target="y")
    assert data.feature_names == ["code=02", "code=10", "code=NA", "count", "wait"]
    assert_array_equal(data.X[:, -1], 120)
    with pytest.raises(ValueError, match='column "wide": the column has the type Int128'):
        ordinate.read(tmp_path / "data", target="y")


def test_an_index_is_known_by_its_name_without_padding(frame, tmp_path):
    frame.set_index(pd.Index(np.arange(300) ** 2, name=" account\xa0no ")).to_parquet(tmp_path / "data")
    check(tmp_path / "data", frame)
