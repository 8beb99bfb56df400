import pytest

from powerplan.operator.kubernetes.proxy import proxy_for


@pytest.mark.parametrize(
    ("host", "no_proxy", "direct"),
    [
        ("10.96.0.1", "", False),
        ("10.96.0.1", "example.com, 10.96.0.0/12", True),
        ("10.112.0.1", "10.96.0.0/12", False),
        ("10.96.0.1", "10.96.0.1", True),
        ("10.96.0.1", "0.1,fd00::/8,10.0.0.0/99,,", False),
        ("[fd00::1]:6443", "fd00::/108", True),
        ("[fd00::1]:6443", "[fd00::1]:6443", True),
        ("[fd00::1]", "[fd00::1]:6443", False),
        ("api.example.com", "EXAMPLE.com", True),
        ("api.example.com", "*.example.com", True),
        ("example.com", ".example.com", False),
        ("badexample.com", "example.com", False),
        ("example.com", "example.com:443", True),
        ("example.com:6443", "example.com:443", False),
        ("example.com", "*", True),
        ("localhost", "", True),
        ("127.0.0.1", "", True),
    ],
)
def test_no_proxy_means_what_it_does_to_kubectl(host, no_proxy, direct):
    proxy = proxy_for(f"https://{host}", {"HTTPS_PROXY": "proxy:3128", "no_proxy": no_proxy})
    assert proxy == (None if direct else "http://proxy:3128")


def test_the_proxy_for_plain_http_is_not_used_for_https():
    assert proxy_for("https://example.com", {"HTTP_PROXY": "http://proxy"}) is None
