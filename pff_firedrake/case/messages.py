"""Turns pydantic's validation errors into messages that name the key, the cause and the fix."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, get_args

from pydantic import BaseModel, ValidationError

from ..errors import suggest
from .elastic_constants import key_of

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


def explain(error: ValidationError, root: type[BaseModel]) -> str:
    findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    return "\n".join(dict.fromkeys(_message(finding, root) for finding in findings[:10]))


def sections(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a type annotation mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections(argument)


def all_keys(section: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Every dotted key at and below a section."""
    for name, field in section.model_fields.items():
        yield prefix + key_of(name)
        for child in sections(field.annotation):
            yield from all_keys(child, f"{prefix}{name}.")


def _message(finding: "ErrorDetails", root: type[BaseModel]) -> str:
    location = finding["loc"][:4] if finding["loc"][:2] == ("solver", "petsc") else finding["loc"]
    key = ".".join(key_of(str(part)) for part in location)
    path = ".".join(part for part in location if isinstance(part, str))
    parent, _, name = path.rpartition(".")

    def children(of: str) -> list[str]:
        return [other.rpartition(".")[2] for other in all_keys(root) if other.rpartition(".")[0] == of]

    match finding["type"]:
        case "extra_forbidden":
            elsewhere = [other for other in all_keys(root) if other.rpartition(".")[2] == name]
            hint = f" There is a key {elsewhere[0]}: is this one under the wrong heading?" if elsewhere else ""
            return f"{key}: unknown key. {suggest(name, children(parent))}{hint}"
        case "missing":
            keys = ", ".join(children(path))
            what = f"a [{key}] table (keys: {keys})" if keys else f"a line {name} = VALUE"
            return f"{key}: missing, and it has no default. Add {what}."
        case "value_error":
            return f"{key}: {str(finding['ctx']['error']).rstrip('.')}."
        case "literal_error":
            choices = finding["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{key}: {finding['input']!r} is unknown. {suggest(str(finding['input']), choices)}"
        case "tuple_type":
            fix = f"Write [[{key}]], with double brackets" if children(path) else "Write it in square brackets"
            return f"{key}: expected a list. {fix}."
        case "model_type":
            return f"{key}: expected a table with keys from: {', '.join(children(path))}."
        case "bool_type":
            return f"{key}: expected true or false, without quotes, not {finding['input']!r}."
    return f"{key}: {finding['msg']}, but it is {str(finding['input'])[:80]!r}. See docs/case-file.md."
