"""The JSON Schema of each kind of file, for editors: the model's, with the shorthands it reads."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from testbed.files.fields import OneOrMany


class _WithShorthands(GenerateJsonSchema):
    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        plain = super().function_before_schema(schema)
        if schema["function"]["function"] is OneOrMany.func and "items" in plain:
            return {"anyOf": [plain["items"], plain]}
        return plain


def json_schema(model: type[BaseModel]) -> dict[str, Any]:
    schema = model.model_json_schema(schema_generator=_WithShorthands)
    return {"$schema": _WithShorthands.schema_dialect, **schema}
