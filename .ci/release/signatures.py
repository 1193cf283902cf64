"""Types and signatures as text that does not depend on where an item is defined, or on what its parameters are called."""

import re

from crates import Crate, Json, Key, variant

# Stands before the name of a workspace item that has no public path.
PRIVATE = "private::"


class Printer:
    """Prints the types of one crate. A type parameter comes out as `$Name`, for `renumber` to replace."""

    def __init__(self, crate: Crate, names: dict[Key, str], own_crates: set[str]) -> None:
        self.crate, self.names, self.own_crates = crate, names, own_crates

    def name(self, key: Key) -> str:
        if key in self.names:
            return self.names[key]
        if key[1] in self.own_crates:
            return PRIVATE + key[-1]
        # Other crates move their items between private modules, and the standard library between its crates.
        if key[1] in ("core", "alloc", "std"):
            return f"{key[2]}::{key[-1]}" if key[-1] in ("Error", "Path", "Write", "Ordering") else key[-1]
        return f"{key[1]}::{key[-1]}"

    def path(self, path: Json) -> str:
        return self.name(self.crate.key(path["id"])) + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        match arguments:
            case None:
                return ""
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return self.call(inputs, output)
            case {"angle_bracketed": {"args": given, "constraints": constraints}}:
                return angled([self.term(term) for term in given] + [self.constraint(each) for each in constraints])
        raise unknown(arguments)

    def call(self, inputs: list[Json], output: Json) -> str:
        return f"({', '.join(map(self.type, inputs))})" + (f" -> {self.type(output)}" if output else "")

    def term(self, term: Json) -> str:
        match term:
            case {"lifetime": name}:
                return name
            case {"type": inner}:
                return self.type(inner)
            case {"const": constant} | {"constant": constant}:
                return constant["expr"]
        raise unknown(term)

    def constraint(self, constraint: Json) -> str:
        kind, binding = variant(constraint["binding"])
        name = constraint["name"] + self.arguments(constraint["args"])
        return f"{name} = {self.term(binding)}" if kind == "equality" else f"{name}: {self.bounds(binding)}"

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(sorted(map(self.bound, bounds)))

    def bound(self, bound: Json) -> str:
        match bound:
            case {"trait_bound": {"trait": trait, "modifier": modifier, "generic_params": lifetimes}}:
                return binder(lifetimes) + ("?" if modifier == "maybe" else "") + self.path(trait)
            case {"outlives": lifetime}:
                return lifetime
            case {"use": captured}:
                return f"use<{', '.join(each.get('lifetime') or '$' + each['param'] for each in captured)}>"
        raise unknown(bound)

    def type(self, tagged: Json) -> str:
        match variant(tagged):
            case "primitive", name:
                return name
            case "generic", name:
                return name if name == "Self" else f"${name}"
            case "resolved_path", path:
                return self.path(path)
            case "borrowed_ref", {"lifetime": lifetime, "is_mutable": mutable, "type": inner}:
                named = f"{lifetime} " if lifetime not in (None, "'_") else ""
                return f"&{named}{'mut ' if mutable else ''}{self.type(inner)}"
            case "raw_pointer", {"is_mutable": mutable, "type": inner}:
                return f"*{'mut' if mutable else 'const'} {self.type(inner)}"
            case "slice", inner:
                return f"[{self.type(inner)}]"
            case "array", {"type": inner, "len": length}:
                return f"[{self.type(inner)}; {length}]"
            case "tuple", parts:
                return f"({', '.join(map(self.type, parts))}{',' if len(parts) == 1 else ''})"
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", {"traits": traits, "lifetime": lifetime}:
                parts = sorted(binder(each["generic_params"]) + self.path(each["trait"]) for each in traits)
                return f"dyn {' + '.join(parts + ([lifetime] if lifetime else []))}"
            case "function_pointer", {"sig": signature, "header": header}:
                return f"{qualifiers(header)}fn{self.signature(signature)}"
            case "qualified_path", {"name": name, "args": arguments, "self_type": owner}:
                return f"{self.type(owner)}::{name}{self.arguments(arguments)}"
        raise unknown(tagged)

    def signature(self, signature: Json) -> str:
        text = self.call([each for _, each in signature["inputs"]], signature["output"])
        is_method = any(name == "self" for name, _ in signature["inputs"])
        return text.replace("Self", "self", 1) if is_method else text

    def parameters(self, generics: Json, lifetimes: bool = False) -> str:
        """The parameters that a user can spell out."""
        listed = []
        for parameter in generics["params"]:
            match parameter["kind"]:
                case {"lifetime": _} if lifetimes:
                    listed.append(parameter["name"])
                case {"type": {"is_synthetic": False, "default": default}}:
                    listed.append(f"${parameter['name']}" + (f" = {self.type(default)}" if default else ""))
                case {"const": {"type": inner}}:
                    listed.append(f"const {parameter['name']}: {self.type(inner)}")
        return angled(listed)

    def conditions(self, *all_generics: Json) -> str:
        """The bounds, whether they stand with their parameters or in a `where` clause."""
        found = []
        for generics in all_generics:
            for parameter in generics["params"]:
                match parameter["kind"]:
                    case {"lifetime": {"outlives": others}}:
                        found += [f"{parameter['name']}: {other}" for other in others]
                    case {"type": {"is_synthetic": False, "bounds": bounds}}:
                        found += [f"${parameter['name']}: {self.bound(bound)}" for bound in bounds]
            for predicate in generics["where_predicates"]:
                match predicate:
                    case {"lifetime_predicate": {"lifetime": lifetime, "outlives": others}}:
                        found += [f"{lifetime}: {other}" for other in others]
                    case {"bound_predicate": {"type": inner, "bounds": bounds, "generic_params": lifetimes}}:
                        found += [f"{binder(lifetimes)}{self.type(inner)}: {self.bound(bound)}" for bound in bounds]
                    case _:
                        raise unknown(predicate)
        return f" where {', '.join(sorted(found))}" if found else ""


def angled(parts: list[str]) -> str:
    return f"<{', '.join(parts)}>" if parts else ""


def binder(lifetimes: list[Json]) -> str:
    return f"for{angled([each['name'] for each in lifetimes])} " if lifetimes else ""


def qualifiers(header: Json) -> str:
    return "".join(f"{word} " for word in ("async", "unsafe") if header[f"is_{word}"])


def renumber(text: str) -> str:
    """Names lifetimes 'a, 'b, … and type parameters A, B, … in their order of appearance."""
    lifetime = r"'(?!static\b|_\b)\w+"
    # `impl<'a> Matrix<'a>` is `impl Matrix<'_>` to a method that does not mention 'a.
    before_result = text.partition(" -> ")[0]
    used = re.findall(lifetime, text)
    text = re.sub(
        lifetime, lambda at: "'_" if used.count(at[0]) == 1 and at.end() <= len(before_result) else at[0], text
    )
    for pattern, prefix, first in (lifetime, "'", "a"), (r"\$\w+", "", "A"):
        names = {
            name: prefix + chr(ord(first) + at) for at, name in enumerate(dict.fromkeys(re.findall(pattern, text)))
        }
        text = "".join(names.get(part, part) for part in re.split(f"({pattern})", text))
    return text.replace("&'_ ", "&")


def unknown(json: Json) -> SystemExit:
    return SystemExit(f"error: signatures.py cannot print {json}")
