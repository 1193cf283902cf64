"""The workspace's libraries as rustdoc's JSON describes them, and the paths by which a user reaches their items."""

import json
import os
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent

Json = Any
# The kind of an item, then the path at which it is defined. It is the same in every crate's JSON.
Key = tuple[str, ...]


@dataclass
class Crate:
    json: Json

    def item(self, number: int) -> Json:
        return self.json["index"][str(number)]

    def key(self, number: int) -> Key:
        summary = self.json["paths"][str(number)]
        return (summary["kind"], *summary["path"])

    def shown(self, numbers: list[int | None]) -> list[Json]:
        """Those of the items that `cargo doc` shows."""
        items = [self.item(number) for number in numbers if number is not None]
        return [item for item in items if not is_hidden(item)]


def variant(tagged: Json) -> tuple[str, Json]:
    """The name and content of a serialised enum."""
    return (tagged, None) if isinstance(tagged, str) else next(iter(tagged.items()))


def is_hidden(item: Json) -> bool:
    return any("doc(hidden)" in str(attribute) for attribute in item["attrs"])


def cargo(*arguments: str, **environment: str) -> str:
    command = ["cargo", *arguments, "--quiet", "--no-deps"]
    done = subprocess.run(command, cwd=HERE, env=os.environ | environment, stdout=subprocess.PIPE, check=False)
    if done.returncode != 0:
        raise SystemExit(f"error: {' '.join(command)} failed")
    return done.stdout.decode()


class Workspace:
    def __init__(self, features: str) -> None:
        metadata = json.loads(cargo("metadata", "--format-version=1"))
        self.packages = {
            target["name"]: package
            for package in metadata["packages"]
            for target in package["targets"]
            if "lib" in target["kind"] and package["publish"] != []
        }
        # Hidden items are kept, because a hidden variant or required method breaks a user's code like any other.
        # Cargo does not track the JSON files, so a flag that never repeats makes it write them afresh.
        flags = f"-Zunstable-options --output-format=json --document-hidden-items --cfg=run_{time.time_ns()}"
        cargo(
            "doc", "--workspace", "--lib", f"--features={features}", RUSTDOC=str(HERE / "rustdoc"), RUSTDOCFLAGS=flags
        )
        folder = Path(metadata["target_directory"], "doc")
        self.crates = {name: Crate(json.loads((folder / f"{name}.json").read_text())) for name in self.packages}
        self.definitions = {
            crate.key(item["id"]): (crate, item)
            for crate in self.crates.values()
            for item in crate.json["index"].values()
            if item["crate_id"] == 0 and str(item["id"]) in crate.json["paths"]
        }

    def exports(self) -> list[tuple[str, Key]]:
        """Every public path with what it leads to, through re-exports from crate to crate."""
        return [export for name in self.crates for export in self.walk(name, ("module", name))]

    def walk(self, path: str, key: Key) -> Iterator[tuple[str, Key]]:
        yield path, key
        if key[0] == "module" and key in self.definitions:
            for name, child in self.children(key):
                yield from self.walk(f"{path}::{name}", child)

    def children(self, module: Key) -> Iterator[tuple[str, Key]]:
        crate, definition = self.definitions[module]
        _, content = variant(definition["inner"])
        for item in crate.shown(content.get("items") or content.get("variants", [])):
            match variant(item["inner"]):
                case "use", {"is_glob": True, "id": source}:
                    yield from self.children(crate.key(source))
                case "use", {"name": name, "id": source}:
                    key = crate.key(source)
                    if key not in self.definitions or not is_hidden(self.definitions[key][1]):
                        yield name, key
                case _:
                    yield item["name"], crate.key(item["id"])
