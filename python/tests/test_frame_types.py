"""A frame's columns are read by their types, as those of a Parquet file are."""

import datetime
import decimal
import json
import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ordinate

ROW = np.arange(48)
LINE = pd.DataFrame({"x": np.cos(2.3 * ROW), "y": 3 * np.cos(2.3 * ROW) - 1})


@pytest.fixture(params=["pandas", "pyarrow", "objects", "polars", "parquet"])
def road(request, tmp_path):
    """Turns a pandas frame into each form that holds the same table."""

    def written(frame):
        frame.to_parquet(tmp_path / "rows.parquet")
        return tmp_path / "rows.parquet"

    def boxed(frame):
        return frame.astype({name: object for name, dtype in frame.dtypes.items() if dtype != "category"})

    return {
        "pandas": lambda frame: frame,
        "pyarrow": lambda frame: pa.Table.from_pandas(frame).to_pandas(types_mapper=pd.ArrowDtype),
        "objects": boxed,
        "polars": pl.from_pandas,
        "parquet": written,
    }[request.param]


def test_each_type_has_its_numbers(road):
    frame = pd.DataFrame(
        {
            "count": pd.array([3, None, 5], "Int16"),
            "flag": pd.array([True, False, None], "boolean"),
            "narrow": np.float32([0.25, np.nan, 0.75]),
            "price": [decimal.Decimal("1.10"), decimal.Decimal("2.30"), None],
            "wait": pd.to_timedelta([1500, None, 86_400_000], unit="ms"),
            "day": [datetime.date(2021, 1, 1), None, datetime.date(2023, 1, 1)],
            "at": pd.to_datetime(["2022-12-31 19:00", "2023-07-02 08:00", None]).tz_localize("America/New_York"),
            "y": [1.0, 2.0, 3.0],
        }
    )
    expected = [
        [3, 1, 0.25, 1.1, 1.5, 2021, 2023],
        [4, 0, 0.5, 2.3, 43_200.75, 2022, 2023.5],
        [5, 0.5, 0.75, 1.7, 86_400, 2023, 2023.25],
    ]
    assert_allclose(ordinate.read(road(frame), date=["day", "at"], missing="mean").X, expected, rtol=1e-14)


def test_a_nan_that_is_no_null_is_missing():
    arrow = pd.DataFrame({"x": pd.arrays.ArrowExtensionArray(pa.array([1.0, np.nan, 2.0])), "y": [1, 2, 3]})
    for frame in arrow, pl.DataFrame({"x": [1.0, np.nan, 2.0], "y": [1, 2, 3]}):
        assert ordinate.read(frame, missing="drop").dropped == [1]


def test_a_zone_does_not_change_an_instant(road):
    frame = pd.DataFrame(
        {"at": pd.date_range("2023-05-01", periods=48, freq="h", tz="Asia/Kolkata"), "y": ROW + LINE.x / 8}
    )
    model = ordinate.train(road(frame))
    assert_allclose(model.predict(road(frame.assign(at=frame["at"].dt.tz_convert("America/Lima")))), frame.y, atol=0.3)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_a_model_of_text_reads_a_frame_as_that_text(tmp_path, convert):
    """The first version of these dates was read by the clock, and of these durations as seconds."""
    columns = [
        {"name": "at", "role": "number", "unit": "date", "fill": [2023]},
        {"name": "wait", "role": "number", "fill": [0]},
        {"name": "day", "role": "text", "levels": ["2023-01-01"], "fill": [0.5]},
        {"name": "fee", "role": "number", "unit": "$", "fill": [0]},
    ]
    data = {"format": "table", "header": True, "separator": "comma", "decimal": "point", "columns": columns}
    model = {"format": "ordinate-model", "version": 2, "features": 4, "intercept": 0, "loss": {"name": "squared"}}
    model |= {"coefficients": {"indices": [0, 1, 2, 3], "values": [1, 1, 1, 1]}, "data": data}
    (tmp_path / "m.json").write_text(json.dumps(model))
    day = pd.to_datetime(["2023-01-01"])
    frame = pd.DataFrame(
        {"at": day.tz_localize("Asia/Tokyo"), "wait": pd.Timedelta("1min"), "day": day, "fee": "$1,200"}
    )
    assert ordinate.load_model(tmp_path / "m.json").predict(convert(frame)) == [2023 + 60 + 1 + 1200]


def test_durations_are_not_taken_for_a_models_plain_numbers(road):
    model = ordinate.train(road(LINE))
    with pytest.raises(ValueError, match='column "x": the column holds durations'):
        model.predict(road(LINE.assign(x=pd.to_timedelta(ROW, unit="D"))))


def test_strings_of_digits_are_levels(road):
    data = ordinate.read(road(LINE.assign(x=["7", "07", "007"] * 16)))
    assert data.feature_names == ["x=007", "x=07", "x=7"]


def test_strings_that_are_measurements_are_not_lost_as_identifiers(road):
    frame = LINE.assign(x=LINE.x.map(repr), serial=[f"{7 * row:05}" for row in ROW])
    model = ordinate.train(road(frame), target="y")
    assert (model.feature_names_, model.choices_["ignore"]) == (["x"], ["serial"])
    assert_allclose(model.coef_, [3], rtol=0.02)


@pytest.mark.parametrize("kind", [str, "category"])
@pytest.mark.parametrize("codes", [["007", "07", "7"], ["1", "1.0"], ["2", "10", "30"]])
def test_classes_that_are_codes_stay_apart(road, kind, codes):
    place = ROW % len(codes)
    frame = pd.DataFrame({"x": place + LINE.x / 9, "code": pd.Series(np.array(codes)[place], dtype=kind)})
    assert_array_equal(ordinate.read(road(frame)).y, frame.code)
    assert_array_equal(ordinate.train(road(frame)).predict(road(frame)), frame.code)


@pytest.mark.parametrize(
    "levels", [[False, True], [2, 10], [0.5, 1.5], ["08:15", "17:45"], pd.date_range("2020-01-01", periods=2)]
)
def test_categories_of_any_kind_are_levels(tmp_path, levels):
    frame = LINE.assign(x=pd.Categorical(pd.Index(levels)[ROW % 2]), y=4.0 * (ROW % 2))
    frame.to_parquet(tmp_path / "rows.parquet")
    for data in frame, tmp_path / "rows.parquet":
        model = ordinate.train(data, loss="squared")
        assert len(model.feature_names_) == 2
        assert_allclose(model.predict(frame), model.predict(tmp_path / "rows.parquet"))
        assert_allclose(model.predict(frame), frame.y, atol=0.1)


@pytest.mark.parametrize(
    "values",
    [
        [uuid.UUID(int=(row + 1) << 100).bytes for row in range(48)],
        [bytes([255, row]) for row in range(48)],
        [datetime.time(row % 6, row) for row in range(48)],
        pd.Categorical([None] * 48, categories=["a"]),
    ],
)
def test_train_leaves_out_identifiers_times_of_day_and_empty_columns(road, values):
    assert ordinate.train(road(LINE.assign(other=values)), target="y").choices_["ignore"] == ["other"]


def test_train_keeps_times_of_day_that_repeat(road):
    shifts = [datetime.time(row % 6, 30) for row in range(48)]
    assert ordinate.train(road(LINE.assign(other=shifts)), target="y").choices_["categorical"] == ["other"]


@pytest.mark.parametrize("values", [[[1, 2]] * 48, [{"a": 1}] * 48])
def test_a_nested_column_matters_only_if_it_is_used(road, values):
    data = road(LINE.assign(other=values))
    assert_allclose(ordinate.train(data, ignore="other").predict(data), LINE.y, atol=0.1)
    with pytest.raises(ValueError, match='column "other": the column has the type'):
        ordinate.train(data, target="y")


def test_a_column_that_starts_null_is_judged_by_its_values(road):
    row = np.arange(2600)
    late = pd.Series(row >= 2200)
    frame = pd.DataFrame({"x": np.cos(row), "day": pd.to_datetime(row, unit="D")}).where(late, axis=0)
    model = ordinate.train(road(frame.assign(y=np.cos(row))))
    assert (model.feature_names_, model.choices_["date"]) == (["x", "day"], ["day"])


def test_survival_at_durations_of_any_unit(road, tmp_path):
    frame = pd.DataFrame({"x": LINE.x, "died": ROW % 4 > 0, "time": np.ceil(20 * np.exp(-LINE.x) + ROW % 7)})
    in_days = ordinate.train(frame, event_column="died")
    model = ordinate.train(road(frame.assign(time=pd.to_timedelta(frame.time, unit="D"))), event_column="died")
    for times in np.array([480], "timedelta64[h]"), [datetime.timedelta(20)], [20 * 86_400]:
        assert_allclose(model.predict_survival(frame, times), in_days.predict_survival(frame, [20]), rtol=1e-6)
    with pytest.raises(ValueError, match="times holds durations"):
        in_days.predict_survival(frame, [datetime.timedelta(20)])


def test_pandas_needs_no_pyarrow():
    program = """
import sys
sys.modules["pyarrow"] = None
import ordinate, pandas as pd
frame = pd.DataFrame({"s": ["01", "1"], "c": pd.Categorical([1, 1]), "d": pd.to_timedelta([1, 2], "s"), "y": [1, 2]})
assert ordinate.read(frame).X.tolist() == [[1, 0, 1, 1], [0, 1, 1, 2]]
"""
    subprocess.run([sys.executable, "-c", program], check=True)
