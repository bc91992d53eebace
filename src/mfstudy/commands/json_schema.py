"""The study file's JSON schema, for editors. `make schema` writes it to workflow/schemas."""

import ast
import inspect
import json
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from mfstudy.methods import StudyFileWithMethod


class _ForEditors(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> dict[str, Any]:
        """Add each key's docstring as its help. pydantic's option for that would cost every rule a quarter second."""
        described = super().model_schema(schema)
        for cls in (cls for cls in schema["cls"].__mro__ if cls.__module__.startswith("mfstudy")):
            for statement, following in pairwise(ast.parse(inspect.getsource(cls)).body[0].body):  # type: ignore[attr-defined]
                match statement, following:
                    case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                        described["properties"].get(key, {}).setdefault("description", inspect.cleandoc(text))
        return described

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        """Omit null from an optional key's type, as such a key is simply left out."""
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        described = super().default_schema(schema)
        if described.get("default") is None or isinstance(described["default"], dict):
            described.pop("default", None)
        return described


def json_schema() -> str:
    schema = StudyFileWithMethod.model_json_schema(schema_generator=_ForEditors)
    del schema["properties"]["name"]["default"]
    return json.dumps(schema, indent=1)


if __name__ == "__main__":
    print(json_schema())
