"""The race's results: their file and their tables."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from statistics import geometric_mean

HEADER = "| Case | Ordinate, ms | Certified, ms | Fastest peer | Its ms | Ratio |\n|---|--:|--:|---|--:|--:|"


@dataclass
class Row:
    case: str
    suite: str
    seconds: float
    certified_seconds: float
    peer: str
    peer_seconds: float
    peer_excess: float  # how far above the optimum the peer stopped, relatively; 0 if it was accurate

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds

    @property
    def certified_ratio(self) -> float:
        return self.peer_seconds / self.certified_seconds

    @property
    def ratio_text(self) -> str:
        # Near 1, one decimal would hide a loss.
        return f"{'≥ ' if self.peer_excess else ''}{self.ratio:.{2 if self.ratio < 1.05 else 1}f}"

    def markdown(self) -> str:
        times = self.seconds, self.certified_seconds, self.peer_seconds
        ours, certified, theirs = (f"{1e3 * time:,.{1 if time < 0.1 else 0}f}" for time in times)
        return f"| {self.case} | {ours} | {certified} | {self.peer} | {theirs} | {self.ratio_text} |"


def read_results(file: Path) -> dict[str, Row]:
    return {fields["case"]: Row(**fields) for fields in json.loads(file.read_text())} if file.exists() else {}


def write_results(file: Path, results: dict[str, Row]) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f"{file.name}.part")
    draft.write_text("[\n" + ",\n".join(json.dumps(asdict(row)) for row in results.values()) + "\n]\n")
    draft.replace(file)


def by_suite(rows: list[Row]) -> dict[str, list[Row]]:
    return {suite: [row for row in rows if row.suite == suite] for suite in dict.fromkeys(row.suite for row in rows)}


def summary(ratios: dict[str, float]) -> str:
    worst = min(ratios, key=ratios.__getitem__)
    mean, losses = geometric_mean(ratios.values()), sum(ratio < 1 for ratio in ratios.values())
    return f"geometric mean {mean:.2f}, worst {ratios[worst]:.2f} ({worst}), {losses} of {len(ratios)} lost"


def tables(rows: list[Row]) -> str:
    blocks = []
    for suite, members in by_suite(rows).items():
        blocks += [f"### {suite.capitalize()}", "\n".join([HEADER, *(row.markdown() for row in members)])]
        blocks.append(f"At equal accuracy: {summary({row.case: row.ratio for row in members})}.")
        if short := [f"{row.case} by {100 * row.peer_excess:.2g}%" for row in members if row.peer_excess]:
            blocks.append(
                f"≥ marks a lower bound, where the peer's objective is above the optimum: {', '.join(short)}."
            )
    overall = [
        f"- At equal accuracy: {summary({row.case: row.ratio for row in rows})}.",
        f"- Certified: {summary({row.case: row.certified_ratio for row in rows})}.",
    ]
    return "\n\n".join([*blocks, "### All cases", "\n".join(overall)])
