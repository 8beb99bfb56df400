from hack.generate import crd
from powerplan.api.crd import build_crds


def fields(schema, path=""):
    for name, child in schema.get("properties", {}).items():
        yield f"{path}.{name}", child
        yield from fields(child.get("items", child), f"{path}.{name}")


FIELDS = [each for built in build_crds() for each in fields(built["spec"]["versions"][0]["schema"]["openAPIV3Schema"])]


def test_the_committed_crd_is_what_the_models_give():
    assert crd.PATH.read_text() == crd.render(), "run `make generate`"


def test_every_field_is_explained():
    assert {path for path, field in FIELDS if "description" not in field} == {".metadata"}


def test_every_number_of_the_spec_is_bounded():
    for path, field in FIELDS:
        if path.startswith(".spec.") and field["type"] in ("integer", "number"):
            assert field.keys() >= {"minimum", "maximum"}, path


def test_every_list_and_free_string_of_the_spec_is_bounded():
    for path, field in FIELDS:
        if path.startswith(".spec.") and field["type"] in ("array", "string"):
            assert field.keys() & {"maxItems", "maxLength", "enum"}, path
