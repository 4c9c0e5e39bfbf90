"""What the build generates for the reference pages, written for the lab from the sources alone."""

import inspect
import pkgutil
import re
from pathlib import Path

import yaml
from ledger import VERDICTS
from plain import GENERATED, Book

_DIRECTIVE = re.compile(rf"^```\{{({'|'.join(GENERATED)})\}}\n((?:.*\n)*?)```$", re.MULTILINE)
_MEASURED = (
    "*This copy lists the statements. A chapter shows its checks and examples when you run it, "
    "and `make book` collects them on this page.*"
)


def fill_in(book: Book) -> None:
    """Replace each generating directive in the book's sources by text."""

    def expand(match: re.Match[str]) -> str:
        if match[1] == "bibliography":
            return book.references(book.works)
        if match[1] == "eval-rst":
            return "\n".join(map(_names, re.findall(r"\.\. auto\w+:: (\S+)", match[2])))
        if match[1] == "ledger-summary":
            return _MEASURED
        if match[1] == "ledger":
            return _results(book, corrections=False)
        return f"{_MEASURED}\n\n{_results(book, corrections=True)}"

    for page in book.pages:
        if page not in book.numbers:
            cell = book.sources[page].cells[0]
            cell.source = _DIRECTIVE.sub(expand, cell.source)


def _results(book: Book, *, corrections: bool) -> str:
    lines = []
    for page in book.numbers:
        path = book.root / "book" / "results" / f"{Path(page).name}.yml"
        stated = yaml.safe_load(path.read_text(encoding="utf-8")) if path.exists() else None
        results = [result for result in stated or () if not corrections or result.get("printed")]
        lines += [f"## {book.titles[page]}"] if results else []
        for result in results:
            where = [VERDICTS[result["verdict"]], f"{{prf:ref}}`{result['id']}`"]
            where += filter(None, [result.get("source")])
            lines.append(f"**{result['title']}** · {' · '.join(where)}")
            if corrections:
                lines += [f"*Printed.* {result['printed']}", f"*Right.* {result['statement']}"]
            else:
                lines.append(result["statement"])
    return "\n\n".join(lines)


def _names(path: str) -> str:
    """List a function, a class with its methods, or the public names of a module."""
    thing = pkgutil.resolve_name(path)
    if inspect.ismodule(thing):
        return "\n".join(_names(f"{path}.{name}") for name in thing.__all__)
    lines = [f"- `crm{path.removeprefix('crmlib')}`: {_summary(thing)}"]
    for name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        if not name.startswith("_") and _is_ours(member) and inspect.getdoc(member):
            lines.append(f"  - `{name}`: {_summary(member)}")
    return "\n".join(lines)


def _is_ours(member: object) -> bool:
    function = getattr(member, "fget", member)
    return str(getattr(function, "__module__", "")).startswith("crmlib")


def _summary(thing: object) -> str:
    first = " ".join((inspect.getdoc(thing) or "").partition("\n\n")[0].split())
    sentence = re.split(r"(?<=\.) (?=[A-Z])", first)[0]
    return re.sub(r":math:`([^`]+)`", r"$\1$", sentence)
