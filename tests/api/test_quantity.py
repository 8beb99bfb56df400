import pytest
from kubernetes.utils import parse_quantity as reference

from powerplan.api.quantity import parse_quantity


@pytest.mark.parametrize(
    "written",
    [62, 0.5, "0", "62", "+1.", ".5", "100m", "7u", "3k", "1.5G", "1E", "1E3", "12e-1", "1Ki", "250Gi", "0.5Ei"],
)
def test_a_quantity_is_read_as_kubernetes_reads_it(written):
    assert parse_quantity(written) == float(reference(written))


@pytest.mark.parametrize(
    "written", ["", "Gi", "4GB", "4gi", "4K", "4 Gi", "1,5", "-1", -1, "4\n", True, float("nan"), [4]]
)
def test_anything_else_is_refused(written):
    with pytest.raises(ValueError, match="should be a quantity"):
        parse_quantity(written)
