"""The blocks, links and anchors of a Markdown page."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

FENCE = re.compile(r"( *)(`{3,}|~{3,})\s*(.*?)\s*")
HEADING = re.compile(r"#{1,6} +(.*)")
LINK = re.compile(r"\]\(<?([^)\s>]+)[^)]*\)|^\[[^\]]+\]: +(\S+)")
NEEDS = re.compile(r"<!-- needs: (.*?) -->")


@dataclass
class Block:
    line: int
    tag: str
    text: str
    heading: int
    """The number of headings above it."""


@dataclass
class Page:
    path: Path
    blocks: list[Block] = field(default_factory=list)
    links: list[tuple[int, str]] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)
    """The files that it reads from the folder of public data."""
    faults: list[tuple[int, str]] = field(default_factory=list)

    def anchors(self) -> Iterator[str]:
        """As GitHub makes them."""
        seen: Counter[str] = Counter()
        for heading in self.headings:
            text = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
            slug = re.sub(r"[^\w\- ]", "", text).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1

    def link_fault(self, link: str) -> str | None:
        name, _, anchor = unquote(link).partition("#")
        target = self.path.parent / name if name else self.path
        if not target.exists():
            return f"the link {link} leads to no file"
        if anchor and target.suffix == ".md" and anchor not in read(target).anchors():
            return f"the link {link} leads to no heading"
        return None


def read(path: Path) -> Page:
    page = Page(path)
    lines = enumerate(path.read_text("utf-8").splitlines(), 1)
    in_paragraph = False
    for number, line in lines:
        fence, heading = FENCE.fullmatch(line), HEADING.fullmatch(line)
        if fence:
            indent, marks, tag = fence.groups()
            text = ""
            for _, inner in lines:
                if inner.strip() == marks:
                    break
                text += inner.removeprefix(indent) + "\n"
            else:
                page.faults.append((number, "the fence is never closed"))
            page.blocks.append(Block(number, tag, text, len(page.headings)))
        elif line.strip() and line.startswith(("    ", "\t")) and not in_paragraph:
            page.faults.append((number, "an indented block: fence it and tag it"))
        else:
            page.headings += heading.groups() if heading else []
            page.needs += " ".join(NEEDS.findall(line)).split()
            for inline, reference in LINK.findall(re.sub(r"`[^`]*`", "", line)):
                if not re.match(r"[a-z]+:", inline or reference):
                    page.links.append((number, inline or reference))
        in_paragraph = bool(line.strip()) and not fence and not heading
    return page
