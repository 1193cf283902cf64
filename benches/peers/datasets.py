"""Finds the race's input files, and makes the derived ones on first use."""

import gzip
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.datasets import dump_svmlight_file, load_svmlight_file
from sklearn.feature_extraction.text import TfidfTransformer

CACHE = Path(__file__).resolve().parents[2] / "target" / "race-data"
DERIVED = "derived/"
# Where Debian's package dataset-fashion-mnist puts it.
FASHION = Path("/usr/share/datasets/fashion-mnist")
IMAGE_SIDE, COAT, SHIRT = 28, 4, 6
SCIENCE_NEWSGROUPS = [12, 13, 14, 15]


@contextmanager
def cache_entry(name: str) -> Iterator[BinaryIO]:
    """A file that appears in the cache only once it is complete, so that an interrupted run leaves no half of one."""
    CACHE.mkdir(parents=True, exist_ok=True)
    draft = CACHE / f"{name}.{os.getpid()}.part"
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(CACHE / name)
    finally:
        draft.unlink(missing_ok=True)


def write_table(name: str, features: np.ndarray, targets: np.ndarray | None = None, digits: int = 7) -> None:
    header = [f"x{column}" for column in range(features.shape[1])] + ([] if targets is None else ["y"])
    cells = features if targets is None else np.column_stack([features, targets])
    line = ",".join(["%d" if cells.dtype.kind in "iu" else f"%.{digits}g"] * len(header)) + "\n"
    with cache_entry(name) as file:
        file.write(f"{','.join(header)}\n".encode())
        file.writelines((line % tuple(row.tolist())).encode() for row in cells)


def write_libsvm(name: str, features: Any, targets: np.ndarray) -> None:
    rows = sp.csr_matrix(features, copy=True)
    np.round(rows.data, 6, out=rows.data)
    with cache_entry(name) as file:
        dump_svmlight_file(rows, targets, file, zero_based=False)


def write_side_file(name: str, values: np.ndarray) -> None:
    with cache_entry(name) as file:
        np.savetxt(file, values, "%.10g", ",")


def signs(positive: np.ndarray) -> np.ndarray:
    return np.where(positive, 1, -1)


def z_scores(table: pd.DataFrame) -> np.ndarray:
    """Text becomes indicators. A gap takes its column's mean, and a constant column is zero."""
    numbers = pd.get_dummies(table, dtype=float)
    return numbers.sub(numbers.mean()).div(numbers.std(ddof=0)).fillna(0).to_numpy(float)


def garments() -> tuple[np.ndarray, np.ndarray]:
    """The pixels and the classes of Fashion-MNIST's training set."""
    if not FASHION.is_dir():
        raise FileNotFoundError(f"{FASHION} is missing; install Debian's package dataset-fashion-mnist")
    pixels = np.frombuffer(gzip.decompress((FASHION / "train-images-idx3-ubyte.gz").read_bytes()), np.uint8, offset=16)
    labels = np.frombuffer(gzip.decompress((FASHION / "train-labels-idx1-ubyte.gz").read_bytes()), np.uint8, offset=8)
    return pixels.reshape(len(labels), -1), labels


def one_garment(name: str, garment: int) -> None:
    pixels, labels = garments()
    write_table(name, pixels, signs(labels == garment))


def fashion_outputs() -> None:
    """The first 10,000 images, with their classes as outputs, or with their middle row of pixels."""
    pixels, labels = (part[:10_000] for part in garments())
    write_table("fashion-classes.csv", pixels, labels)
    is_target = np.arange(pixels.shape[1]) // IMAGE_SIDE == IMAGE_SIDE // 2
    write_table("fashion-pixels.csv", pixels[:, ~is_target])
    write_side_file("fashion-pixels.targets", pixels[:, is_target])


def news(source: Path) -> None:
    """Tf-idf of all terms, for science against the rest, and of those in 20 posts or more, for every newsgroup."""
    counts, newsgroups = load_svmlight_file(str(source))
    weigh = TfidfTransformer().fit_transform
    write_libsvm("news-science.svm", weigh(counts), signs(np.isin(newsgroups, SCIENCE_NEWSGROUPS)))
    write_libsvm("news-classes.svm", weigh(counts[:, np.bincount(counts.indices) >= 20]), newsgroups)


def scaled_reuters(source: Path) -> None:
    """Columns of unit variance, left uncentred to stay sparse."""
    features, topics = load_svmlight_file(str(source))
    means, squares = (np.asarray(moment.mean(axis=0))[0] for moment in (features, features.multiply(features)))
    deviations = np.sqrt(squares - means**2)
    deviations[deviations == 0] = 1
    features.data *= (1 / deviations)[features.indices]
    write_libsvm("reuters-scaled.svm", features, topics)


def claims(source: Path) -> None:
    """A tariff: indicators of nine banded rating factors and two interactions. Amounts are capped, in thousands."""
    policies = pd.read_csv(source)
    driver_age = np.minimum(policies["DrivAge"], 90)
    bonus_band = np.minimum(policies["BonusMalus"], 150) // 5
    factors = [
        policies["VehPower"],
        np.minimum(policies["VehAge"], 25),
        driver_age,
        bonus_band,
        *(policies[name] for name in ("VehBrand", "VehGas", "Area", "Region")),
        np.floor(np.log2(policies["Density"])),
        100 * (driver_age // 10) + bonus_band // 2,
        policies["VehBrand"].str.cat(policies[["VehGas", "Area"]]),
    ]
    indicators = one_hot(factors)
    write_libsvm("claims.svm", indicators, policies["ClaimNb"].to_numpy())
    write_libsvm("claims-amounts.svm", indicators, np.minimum(policies["Amount"].to_numpy(), 100_000) / 1000)
    write_side_file("claims.offsets", np.log(policies["Exposure"].to_numpy()))


def survival(source: Path) -> None:
    study, patients = source.name.removesuffix(".csv.gz"), pd.read_csv(source)
    events, times = patients.pop("event").to_numpy(), patients.pop("time").to_numpy()
    write_table(f"{study}.csv", z_scores(patients), times)
    write_side_file(f"{study}.events", events)


def yeast(source: Path) -> None:
    binding, expression = np.hsplit(pd.read_csv(source).to_numpy(), [106])
    write_table("yeast.csv", binding)
    write_side_file("yeast.targets", expression)


def scaled_diamonds(source: Path) -> None:
    stones = pd.read_csv(source)
    prices = stones.pop("y").to_numpy()
    write_table("diamonds-scaled.csv", z_scores(stones), prices)


def numbered(labels: pd.Series) -> np.ndarray:
    return pd.factorize(labels, sort=True)[0]


def one_hot(factors: list[pd.Series]) -> Any:
    return sp.hstack([sp.identity(levels.max() + 1, format="csr")[levels] for levels in map(numbered, factors)])


def sensors(source: Path, name: str) -> None:
    """Readings at unit variance, for all their classes or for the first against the rest."""
    readings = pd.read_csv(source)
    classes = numbered(readings.pop("y"))
    write_table(name, z_scores(readings), signs(classes == 0) if "first" in name else classes)


def kegg_products(source: Path) -> None:
    """The features, and their squares and products."""
    networks = pd.read_csv(source)
    targets = networks.pop("y").to_numpy()
    plain = z_scores(networks)
    first, second = np.triu_indices(plain.shape[1])
    terms = np.hstack([plain, plain[:, first] * plain[:, second]])
    write_table("kegg-products.csv", z_scores(pd.DataFrame(terms)), targets)


def tickets(source: Path) -> None:
    offers = pd.read_csv(source)
    write_table("tickets.csv", z_scores(offers[offers.columns[:-6]]))
    write_side_file("tickets.targets", offers[offers.columns[-6:]].to_numpy())


def flights(source: Path) -> None:
    """Five crossed factors and two times in hours; and for March to May, the aircraft and the hour of the year."""
    trips = pd.read_csv(source)
    date, delays = 100 * trips["month"] + trips["day"], trips["y"].to_numpy()
    factors = one_hot([trips["carrier"], trips["tailnum"], trips["origin"].str.cat(trips["dest"]), date, trips["hour"]])
    write_libsvm("flights.svm", sp.hstack([factors, trips[["dep_delay", "air_time"]].to_numpy() / 60]), delays)
    is_spring = trips["month"].isin([3, 4, 5]).to_numpy()
    spring = [trips["tailnum"][is_spring], (100 * date + trips["hour"])[is_spring]]
    write_libsvm("flights-spring.svm", one_hot(spring), delays[is_spring])


def correlated() -> None:
    """Neighbouring columns correlate by 0.99, and all pairs by at least 0.5."""
    random = np.random.default_rng(0)
    features = random.standard_normal((500, 5000))
    for column in range(1, features.shape[1]):
        features[:, column] = 0.98 * features[:, column - 1] + np.sqrt(1 - 0.98**2) * features[:, column]
    features += random.standard_normal((len(features), 1))
    signal = features[:, ::100] @ random.standard_normal(50)
    write_table("correlated.csv", features, np.sign(signal + random.standard_normal(len(signal))), digits=6)


def minority() -> None:
    """Sparse, with one row in a thousand in the positive class."""
    random = np.random.default_rng(1)
    rows, columns, per_row = 100_000, 5000, 30
    places = np.repeat(np.arange(rows), per_row), (columns * random.random(rows * per_row) ** 3).astype(int)
    features = sp.csr_matrix((random.random(rows * per_row).round(3) + 0.001, places), shape=(rows, columns))
    signal = features[:, :200] @ random.standard_normal(200) + random.standard_normal(rows)
    write_libsvm("minority.svm", features, signs(signal > np.quantile(signal, 0.999)))


def maker(name: str, folder: Path) -> Callable[[], None]:
    """The function that writes this derived file, and any others from the same source."""
    match name:
        case "fashion-coats.csv":
            return partial(one_garment, name, COAT)
        case "fashion-shirts.csv":
            return partial(one_garment, name, SHIRT)
        case "fashion-classes.csv" | "fashion-pixels.csv" | "fashion-pixels.targets":
            return fashion_outputs
        case "news-science.svm" | "news-classes.svm":
            return partial(news, folder / "news.svm.gz")
        case "reuters-scaled.svm":
            return partial(scaled_reuters, folder / "reuters.svm.gz")
        case "claims.svm" | "claims-amounts.svm" | "claims.offsets":
            return partial(claims, folder / "claims.csv.gz")
        case "support.csv" | "support.events" | "lymphoma.csv" | "lymphoma.events":
            return partial(survival, folder / f"{Path(name).stem}.csv.gz")
        case "yeast.csv" | "yeast.targets":
            return partial(yeast, folder / "yeast.csv.gz")
        case "diamonds-scaled.csv":
            return partial(scaled_diamonds, folder / "diamonds.csv.gz")
        case "gas-classes.csv" | "gas-first.csv":
            return partial(sensors, folder / "gas.csv.xz", name)
        case "sports.csv":
            return partial(sensors, folder / "sports.csv.xz", name)
        case "kegg-products.csv":
            return partial(kegg_products, folder / "kegg.csv.xz")
        case "tickets.csv" | "tickets.targets":
            return partial(tickets, folder / "tickets.csv.xz")
        case "flights.svm" | "flights-spring.svm":
            return partial(flights, folder / "flights.csv.xz")
        case "correlated.csv":
            return correlated
        case "minority.svm":
            return minority
    raise FileNotFoundError(f"there is no derived input {name}")


def locate(name: str, folder: Path) -> Path:
    """The path of a file of `folder`, or of `derived/NAME`, which is made if the cache lacks it."""
    is_derived = name.startswith(DERIVED)
    path = CACHE / name.removeprefix(DERIVED) if is_derived else folder / name
    if is_derived and not path.exists():
        maker(path.name, folder)()
    if not path.exists():
        raise FileNotFoundError(f"{folder} lacks {name}")
    return path
