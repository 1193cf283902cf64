"""Compares the libraries' public API with the release's, which api.txt lists as one fact on each line."""

import argparse
import difflib
import re
import sys
from collections.abc import Iterator

from crates import HERE, Crate, Json, Key, Workspace, is_hidden, variant
from signatures import PRIVATE, Printer, qualifiers, renumber

RECORD = HERE / "api.txt"
# The compiler's own markers, which stable Rust cannot name.
UNSTABLE = ("Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin")
# Every other fact may be added and not removed. This one may be removed and not added.
REQUIRES = " requires "


def is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]


def member(printer: Printer, name: str, item: Json, *outer: Json) -> Iterator[str]:
    """The facts of a function, constant or type alias, which may belong to a trait or an `impl`."""
    match variant(item["inner"]):
        case "function", {"sig": signature, "generics": generics, "header": header}:
            call = printer.parameters(generics) + printer.signature(signature) + printer.conditions(*outer, generics)
            yield f"{name}: {qualifiers(header)}fn{call}"
            if header["is_const"]:
                yield f"{name} is a const fn"
        case "constant" | "assoc_const" | "static" as kind, {"type": inner}:
            yield f"{name}: {kind.removeprefix('assoc_')} {printer.type(inner)}"
        case "type_alias" | "assoc_type", {"type": inner, "generics": generics} as content:
            bounds = f": {printer.bounds(content['bounds'])}" if content.get("bounds") else ""
            value = f" = {printer.type(inner)}" if inner else ""
            yield f"{name}: type{printer.parameters(generics, True)}{bounds}{value}{printer.conditions(generics)}"
        case kind, _:
            raise SystemExit(f"error: api.py cannot describe the {kind} {name}")


def fields(printer: Printer, name: str, item: Json, shape: Json) -> Iterator[str]:
    """The facts of a struct or a variant. Where users can build it, any new field breaks them."""
    kind, content = variant(shape)
    numbers = content["fields"] if isinstance(content, dict) else content or []
    shown = printer.crate.shown(numbers)
    yield from (f"{name}.{field['name']}: {printer.type(field['inner']['struct_field'])}" for field in shown)
    stripped = len(shown) < len(numbers) or (isinstance(content, dict) and content["has_stripped_fields"])
    if is_exhaustive(item) and not stripped:
        names = ", ".join(sorted(field["name"] for field in shown))
        yield f"{name} is built as {'a unit' if content is None else f'({names})' if kind == 'tuple' else f'{{{names}}}'}"


def definition(printer: Printer, name: str, item: Json) -> Iterator[str]:
    kind, content = variant(item["inner"])
    crate = printer.crate
    if kind in ("module", "macro", "variant"):
        return
    if kind not in ("struct", "enum", "trait"):
        yield from member(printer, name, item)
        return
    generics = content["generics"]
    head = name + printer.parameters(generics, lifetimes=True)
    supertraits = f": {printer.bounds(content['bounds'])}" if content.get("bounds") else ""
    yield f"{head}: {'unsafe ' if content.get('is_unsafe') else ''}{kind}{supertraits}{printer.conditions(generics)}"
    if kind == "struct":
        yield from fields(printer, head, item, content["kind"])
    elif kind == "enum":
        for each in crate.shown(content["variants"]):
            yield f"{head}::{each['name']}: variant"
            yield from fields(printer, f"{head}::{each['name']}", each, each["inner"]["variant"]["kind"])
        if is_exhaustive(item):
            yield f"{head} has only {', '.join(crate.item(number)['name'] for number in content['variants'])}"
    else:
        if content["is_dyn_compatible"]:
            yield f"{head} is dyn compatible"
        for each in map(crate.item, content["items"]):
            _, inner = variant(each["inner"])
            if not inner.get("has_body", inner.get("value", inner.get("type"))):
                yield f"{name}{REQUIRES}{each['name']}"
            if not is_hidden(each):
                yield from member(printer, f"{head}::{each['name']}", each)


def implementation(printer: Printer, block: Json) -> Iterator[str]:
    if block["blanket_impl"] or block["is_negative"]:
        return
    owner, generics, items = printer.type(block["for"]), block["generics"], printer.crate.shown(block["items"])
    if block["trait"] is None:
        if not owner.startswith(PRIVATE):
            for item in items:
                for fact in member(printer, f"::{item['name']}", item, generics):
                    # In a signature, `'_` is a new lifetime and not the owner's.
                    yield owner + (fact if "'_" in owner else re.sub(rf"{re.escape(owner)}(?![\w:])", "Self", fact))
        return
    trait = printer.path(block["trait"])
    if trait not in UNSTABLE and PRIVATE not in owner + trait:
        yield f"{owner} implements {trait}{printer.conditions(generics)}"
        for item in items:
            if "assoc_type" in item["inner"]:
                yield from member(printer, f"{owner} as {trait}::{item['name']}", item)


def manifest(name: str, package: Json, exported: set[str]) -> Iterator[str]:
    """A crate's features, and the series of each crate that it re-exports, whose types are part of its API."""
    yield from (f"{name} has the feature {feature}" for feature in package["features"])
    for dependency in package["dependencies"]:
        series = re.match(r"\D*((?:0\.)*\d+)", dependency["req"])
        if series and not dependency.get("path") and f"{name}::{dependency['name']}" in exported:
            yield f"{name}::{dependency['name']} is of the series {series[1]}"


def facts(workspace: Workspace, released: set[str]) -> Iterator[str]:
    exports = workspace.exports()
    # An item goes by its shortest released path, so it may move to another module or crate, and gain other paths.
    exports.sort(key=lambda export: (export[0] not in released, export[0].count("::"), export[0]))
    names: dict[Key, str] = {}
    for path, key in exports:
        yield f"{path} is a module" if key[0] == "module" else f"{path} is {names.setdefault(key, path)}"

    def printer(crate: Crate) -> Printer:
        return Printer(crate, names, set(workspace.crates))

    for key, name in names.items():
        if key in workspace.definitions:
            crate, item = workspace.definitions[key]
            yield from definition(printer(crate), name, item)
    for name, crate in workspace.crates.items():
        yield from manifest(name, workspace.packages[name], {path for path, _ in exports})
        for item in crate.json["index"].values():
            if "impl" in item["inner"] and item["crate_id"] == 0 and not is_hidden(item):
                yield from implementation(printer(crate), item["inner"]["impl"])


def survey(release: set[str]) -> set[str]:
    """Today's facts. Those that hold only with the feature `mpi` say so."""
    paths = {fact.removeprefix("with mpi, ").partition(" is ")[0] for fact in release}
    plain, with_mpi = (set(map(renumber, facts(Workspace(features), paths))) for features in ("", "mpi"))
    return plain | {f"with mpi, {fact}" for fact in with_mpi - (set() if release else plain)}


def breaks(release: set[str], today: set[str]) -> Iterator[str]:
    added = today - release
    for fact in sorted(release - today):
        if REQUIRES not in fact:
            subject = re.split(r"(?<!mpi,) ", fact)[0]
            similar = difflib.get_close_matches(fact, [each for each in added if each.startswith(subject)], 1, 0.7)
            yield f"no longer true: {fact}" + "".join(f"\n       nearest: {each}" for each in similar)
    traits = {re.split(r"<|: ", fact)[0] for fact in release if re.search(r": (unsafe )?trait\b", fact)}
    yield from (f"new duty: {fact}" for fact in sorted(added) if fact.partition(REQUIRES)[0] in traits)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", action="store_true", help="take the working tree for the release")
    if parser.parse_args().record:
        RECORD.write_text("".join(f"{fact}\n" for fact in sorted(survey(set()))))
        return 0
    release = set(RECORD.read_text().splitlines())
    found = list(breaks(release, survey(release)))
    print(*found, f"API: {len(release)} facts of the release, {len(found)} broken", sep="\n")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
