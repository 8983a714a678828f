"""What holds for every route, said once in the OpenAPI document, and the methods of each path."""

import re
from typing import Any

from fastapi import FastAPI

_MONTH = r"(199[0-9]|20[0-9]{2})-(0[1-9]|1[0-2])"
_MPAN = r"(MSID:? ?)?[0-9]{4}|(S ?)?(([0-9A-Za-z][ -]?){8,9})?([0-9][ -]?){13}"
_ID = r"[0-9A-Za-z_-]+"
_PATTERNS = {"month": _MONTH, "from": _MONTH, "to": _MONTH, "mpan": _MPAN, "id": _ID}
"""By a parameter's name. Routes check the values themselves, so as to say how to mend them."""


class Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if not self.openapi_schema:
            document = super().openapi()
            for methods in document["paths"].values():
                for operation in methods.values():
                    _declare_failures(operation)
                    _add_patterns(operation)
                    _relax_body(operation, document["components"]["schemas"])
        return super().openapi()

    def methods_of(self, path: str) -> list[str]:
        """Starlette names only the first route's. The most specific path that fits counts."""
        paths = self.openapi()["paths"]
        fitting = [each for each in paths if re.fullmatch(_expression(each), path, re.DOTALL)]
        best = max(fitting, key=lambda each: len(re.sub(r"{\w+}", "", each)), default=None)
        return sorted(map(str.upper, paths.get(best, ())))


def _declare_failures(operation: dict[str, Any]) -> None:
    for status, response in operation["responses"].items():
        # FastAPI gives a route's failures the media type of its success.
        if status[0] in "45" and "content" in response:
            response["content"] = {"application/json": next(iter(response["content"].values()))}


def _add_patterns(operation: dict[str, Any]) -> None:
    for parameter in operation.get("parameters", ()):
        schema, pattern = parameter["schema"], _PATTERNS.get(parameter["name"])
        for option in schema.get("anyOf", [schema]) if pattern else ():
            if option.get("type") == "string" and "format" not in option:
                blank = "" if parameter["required"] else "?"
                option.setdefault("pattern", f"^({pattern}){blank}$")


def _relax_body(operation: dict[str, Any], models: dict[str, Any]) -> None:
    """The body need not repeat what the path gives."""
    given = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "path"}
    for name, content in (kinds := operation.get("requestBody", {}).get("content", {})).items():
        model = models.get(content.get("schema", {}).get("$ref", "").rpartition("/")[2], {})
        if given & set(required := model.get("required", ())):
            kinds[name] = {"schema": model | {"required": [n for n in required if n not in given]}}


def _expression(template: str) -> str:
    """A customer's name may have a slash in it."""
    return re.sub(r"{\w+}", "[^/]+", template.replace(".", r"\.").replace("{customer}", ".*"))
