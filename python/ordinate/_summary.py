"""A report's standard errors as text."""

from typing import Any


class Summary(str):
    """Text that a prompt shows as it is."""

    def __repr__(self) -> str:
        return str(self)

    def as_text(self) -> str:
        """As statsmodels names it."""
        return str(self)


def summary_of(report: dict[str, Any], loss: str, target: str | None) -> Summary:
    inference = report["inference"]
    facts = {
        "Dep. Variable": target,
        "Loss": loss,
        "No. Observations": inference["rows"],
        "No. Clusters": inference.get("clusters"),
        "Df Residuals": inference.get("degrees_of_freedom"),
        "Scale": inference.get("dispersion"),
        "Covariance Type": inference["method"],
        "Absorbed": ", ".join(inference.get("absorbed", [])) or None,
        "Objective": report["objective"],
        "Duality Gap": report["gap"],
    }
    heading = [
        [f"{name}:", f"{value:.7g}" if isinstance(value, float) else str(value)]
        for name, value in facts.items()
        if value is not None
    ]
    letter, tail = "t" if "degrees_of_freedom" in inference else "z", (1 - inference["level"]) / 2
    estimates = [["", "coef", "std err", letter, f"P>|{letter}|", f"[{tail:g}", f"{1 - tail:g}]"]]
    for row in inference["table"]:
        name = f"{row['feature']} [{row['output']}]" if "output" in row else row["feature"]
        estimate, error, lower, upper = (f"{row[key]:.5g}" for key in ("estimate", "standard_error", "lower", "upper"))
        ratio = f"{row['estimate'] / row['standard_error']:.3f}" if row["standard_error"] else ""
        estimates.append([name, estimate, error, ratio, f"{row['p']:.3f}", lower, upper])
    tests = [
        [test["term"], f"{test['statistic']:.3f}", str(test["degrees_of_freedom"]), f"{test['p']:.3f}"]
        for test in inference["tests"]
    ]
    tables = [_aligned(rows) for rows in (heading, estimates, tests and [["Joint test", "chi2", "df", "P"], *tests])]
    width = max(len(line) for table in tables for line in table)
    for table in filter(None, tables[1:]):
        table.insert(1, "-" * width)
    return Summary("\n".join(["=" * width, *(line for table in tables if table for line in [*table, "=" * width])]))


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        row[0].ljust(widths[0])
        + "".join(cell.rjust(width + 3) for cell, width in zip(row[1:], widths[1:], strict=True))
        for row in rows
    ]
