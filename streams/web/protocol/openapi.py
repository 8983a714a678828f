"""Corrects and adds to the OpenAPI document that FastAPI generates, for all routes at once."""

import re
from typing import Any

from fastapi import FastAPI

_MONTH = r"(199[0-9]|20[0-9]{2})-(0[1-9]|1[0-2])"
_MPAN = r"(MSID:? ?)?[0-9]{4}|(S ?)?(([0-9A-Za-z][ -]?){8,9})?([0-9][ -]?){13}"
_ID = r"[0-9A-Za-z_-]+"
_PATTERNS = {"month": _MONTH, "from": _MONTH, "to": _MONTH, "mpan": _MPAN, "id": _ID}
"""The pattern that the document gives for each parameter of that name. They are not enforced:
routes check the values themselves, so that an error can say how to correct one."""


class Api(FastAPI):
    """The FastAPI application, with those changes to its OpenAPI document."""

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
        """Return the HTTP methods that a path takes, for the `Allow` header of a 405 reply.

        Starlette would list only those of the first route that matches. If several path templates
        match, the most specific one counts.
        """
        paths = self.openapi()["paths"]
        fitting = [each for each in paths if re.fullmatch(_path_regex(each), path, re.DOTALL)]
        best = max(fitting, key=lambda each: len(re.sub(r"{\w+}", "", each)), default=None)
        return sorted(map(str.upper, paths.get(best, ())))


def _declare_failures(operation: dict[str, Any]) -> None:
    """Declare that an operation's failures are JSON, even if its success is CSV."""
    for status, response in operation["responses"].items():
        # FastAPI gives a route's failures the media type of its success.
        if status[0] in "45" and "content" in response:
            response["content"] = {"application/json": next(iter(response["content"].values()))}


def _add_patterns(operation: dict[str, Any]) -> None:
    """Give the operation's months, MPANs and ids their patterns from `_PATTERNS`."""
    for parameter in operation.get("parameters", ()):
        schema = parameter["schema"]
        pattern = _PATTERNS.get(parameter["name"])
        for option in schema.get("anyOf", [schema]) if pattern else ():
            if option.get("type") == "string" and "format" not in option:
                blank = "" if parameter["required"] else "?"
                option.setdefault("pattern", f"^({pattern}){blank}$")


def _relax_body(operation: dict[str, Any], models: dict[str, Any]) -> None:
    """Make a field of the body optional if the path already gives it, as with a site's MPAN."""
    given = {each["name"] for each in operation.get("parameters", ()) if each["in"] == "path"}
    for name, content in (kinds := operation.get("requestBody", {}).get("content", {})).items():
        model = models.get(content.get("schema", {}).get("$ref", "").rpartition("/")[2], {})
        if given & set(required := model.get("required", ())):
            kinds[name] = {"schema": model | {"required": [n for n in required if n not in given]}}


def _path_regex(template: str) -> str:
    """Return a regular expression for a path template. Only a customer's name may hold a slash."""
    return re.sub(r"{\w+}", "[^/]+", template.replace(".", r"\.").replace("{customer}", ".*"))
