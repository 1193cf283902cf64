"""Data as users hold them."""

import pickle
import threading

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model as theirs

from ordinate import linear_model as ours


def read_only(X):
    X.flags.writeable = False
    return X


def unaligned(X):
    return np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape)


def compressed(kind, values, indices, *, is_tidy):
    def convert(X):
        matrix = kind(X)
        if not is_tidy:
            # Each line backwards, and each entry in two parts.
            order = np.concatenate(
                [np.arange(*span)[::-1] for span in zip(matrix.indptr, matrix.indptr[1:], strict=False)]
            )
            parts = np.column_stack([matrix.data[order] - 1, np.ones(matrix.nnz)]).ravel()
            matrix = kind((parts, np.repeat(matrix.indices[order], 2), 2 * matrix.indptr), X.shape)
        matrix.data = read_only(matrix.data.astype(values))
        matrix.indices, matrix.indptr = (read_only(part.astype(indices)) for part in (matrix.indices, matrix.indptr))
        return matrix

    return convert


def strided_values(X):
    matrix = sparse.csc_array(X)
    matrix.data = np.repeat(matrix.data, 2)[::2]
    return matrix


LAYOUTS = [
    *(
        lambda X, t=dtype, o=order: read_only(X.astype(t, order=o))
        for dtype in ("f4", "f8", ">f8", "i2")
        for order in "CF"
    ),
    lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    lambda X: X[::-1].astype("f4")[::-1],
    unaligned,
    np.ndarray.tolist,
    pd.DataFrame,
    pl.DataFrame,
    sparse.coo_array,
    strided_values,
    *(
        compressed(kind, values, indices, is_tidy=is_tidy)
        for kind in (sparse.csr_array, sparse.csc_matrix)
        for values in ("f4", "f8", "i8")
        for indices in ("i4", "i8")
        for is_tidy in (True, False)
    ),
]


@pytest.mark.parametrize("convert", LAYOUTS)
def test_every_layout_gives_the_same_fit_and_is_left_alone(random, convert):
    X = random.integers(-9, 9, size=(40, 7)) * (random.random((40, 7)) < 0.6) * 1.0
    y, given = X[:, 0] + random.normal(size=40), convert(X)
    before = pickle.dumps(vars(given) if sparse.issparse(given) else given)
    model = ours.Lasso(0.1, copy_X=False).fit(given, read_only(np.repeat(y, 2)[::2]))
    assert pickle.dumps(vars(given) if sparse.issparse(given) else given) == before
    expected = theirs.Lasso(0.1, tol=1e-12).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert_allclose(model.predict(given), expected.predict(X), atol=1e-5)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize(
    ("part", "at", "value"),
    [
        ("indices", 3, -1),
        ("indices", 3, 80),
        ("indices", 3, 2**32 + 3),
        ("indptr", 2, -5),
        ("indptr", -1, 10**9),
        ("indptr", 0, 1),
    ],
)
def test_a_broken_sparse_matrix_is_refused(data, kind, part, at, value):
    X = kind(data[0])
    setattr(X, part, getattr(X, part).astype(np.int64))
    getattr(X, part)[at] = value
    with pytest.raises(ValueError, match="outside the matrix|offset|needs"):
        ours.Lasso().fit(X, data[1])


@pytest.mark.parametrize("convert", [np.array, np.asfortranarray, np.float32, sparse.csr_array, pd.DataFrame])
@pytest.mark.parametrize(("value", "words"), [(np.nan, "Input X contains NaN"), (np.inf, "infinity")])
def test_a_value_that_is_not_finite_is_located(data, convert, value, words):
    data[0][5, 2] = value
    with pytest.raises(ValueError, match=f"(?s){words}.*row 5, column 2"):
        ours.Lasso().fit(convert(data[0]), data[1])


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_array])
def test_indices_that_change_during_fits_give_an_answer_or_an_error(random, kind):
    X, y, done = kind(sparse.random(3000, 3000, 0.01, random_state=0)), random.normal(size=3000), threading.Event()
    expected, right, wrong = ours.Lasso(3e-4).fit(X, y).coef_, X.indices.copy(), np.full_like(X.indices, 2**31 - 1)

    def rewrite():
        while not done.wait(0.001):
            X.indices[:] = wrong
            X.indices[:] = right

    writer, fitted = threading.Thread(target=rewrite), 0
    writer.start()
    try:
        while fitted < 5:
            try:
                assert np.array_equal(ours.Lasso(3e-4).fit(X, y).coef_, expected)
                fitted += 1
            except ValueError as error:
                assert "outside the matrix" in str(error)
    finally:
        done.set()
        writer.join()


def categorical(library, columns):
    if library is pd:
        return pd.DataFrame(columns).astype({"colour": "category"})
    return pl.DataFrame(columns).cast({"colour": pl.Categorical})


@pytest.mark.parametrize("library", [pd, pl])
@pytest.mark.parametrize("count", [3, 12])
def test_categories_become_indicators_that_stay_together(data, random, library, count):
    levels = sorted(f"c{at}" for at in range(count))
    colours, (X, y) = random.permutation(np.resize(levels, 80)), data
    frame = categorical(library, {"a": X[:, 0], "colour": colours, "b": X[:, 1]})
    matrix = np.column_stack([X[:, 0], colours[:, None] == np.array(levels), X[:, 1]])
    y = y + 5 * matrix[:, 1]
    model = ours.GroupLasso(0.02, upper=[9, 1, 9]).fit(frame, y)
    expected = ours.GroupLasso(0.02, groups=[0, *[1] * count, 2], upper=[9, *[1] * count, 9]).fit(matrix, y)
    assert model.feature_names_in_.tolist() == ["a", "colour", "b"]
    assert model.feature_names_ == ["a", *(f"colour={level}" for level in levels), "b"]
    assert_allclose(model.predict(frame[::-1]), expected.predict(matrix)[::-1], atol=1e-5)
    with pytest.warns(UserWarning, match="did not see.*new"):
        unseen = model.predict(categorical(library, {"a": [0.0], "colour": ["new"], "b": [0.0]}))
    assert_allclose(unseen, expected.predict([[0, *matrix.mean(axis=0)[1:-1], 0]]), atol=1e-5)
    with pytest.raises(ValueError, match="row 1 of the column 'colour'"):
        model.predict(categorical(library, {"a": [0.0, 0], "colour": ["c0", None], "b": [0.0, 0]}))
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[["b", "colour", "a"]])
