import io

import openpyxl
import pytest

from powerplan.api.manifest import parse_manifest
from powerplan.cli.servers.inventory import read_inventory
from powerplan.cli.servers.template import server_pool_from
from powerplan.errors import InputError

A, B = "redfish://10.0.0.1/redfish/v1/Systems/1", "ipmi://10.0.0.2"


def read(content):
    data = content.encode() if isinstance(content, str) else content
    return [(entry.node, str(entry.address)) for entry in read_inventory(data, source="list")]


def workbook(*rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(file)
    return file.getvalue()


LISTS = {
    "spaces": f"a {A}\nb   {B}",
    "comments": f"# rack 1, row 2\n\na {A}  # new\n#c ipmi://10.0.0.3\nb\t{B}\n",
    "padding tabs": f"a\t\t{A}\nb\t{B}\n",
    "address first": f"{A},A\n{B},B\n",
    "more columns": f"a,{A},root,hunter2\nb,{B},root,hunter2\n",
    "headings": f'Rack 1\n\nIP,Password,BMC address,Host name\n10.1.0.1,"x, # y",{A},a\n,,,\n10.1.0.2,,{B},b\n',
    "headings with spaces": f"Node name  BMC address\na {A}\nb {B}\n",
    "heading in a comment": f"# bmc node\n{A} a\n{B} b\n",
    "Excel's CSV": f"sep=;\r\nnode;bmc\r\na;{A}\r\nb;{B}\r\n".encode("utf-16"),
    "Markdown": f"| node | bmc |\n|---|---|\n| a | {A} |\n| b | {B} |\n",
    "workbook": workbook(["Rack 1"], ["Node", "BMC"], ["a", A], ["b", B]),
    "map": f"a: {A}\nb: {B}\n",
    "JSON map": f'{{"a": "{A}", "b": "{B}"}}',
    "JSON records": f'[{{"node": "a", "bmc": "{A}"}}, {{"node": "b", "bmc": "{B}"}}]',
    "ServerPool": f"metadata: {{name: x}}\nspec:\n  servers:\n  - {{node: a, bmc: {{address: '{A}'}}}}\n"
    f"  - {{node: b, bmc: {{address: '{B}'}}}}\n",
    "Metal3": f"metadata:\n  name: a\nspec: {{bmc: {{address: '{A}'}}}}\n---\n"
    f"metadata: {{name: b}}\nspec: {{bmc: {{address: '{B}'}}}}\n",
    "Ansible": f"all:\n  hosts:\n    a: {{ip: 10.1.0.1, bmc_url: '{A}'}}\n    b: {{ipmi_host: 10.0.0.2}}\n",
}


@pytest.mark.parametrize("name", LISTS)
def test_a_list_reads_the_same_however_it_is_kept(name):
    assert read(LISTS[name]) == [("a", A), ("b", B)]


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("a https://10.0.0.1/restgui/start.html#login", "redfish://10.0.0.1"),
        ("a http://bmc-a:8000/redfish/v1/Systems/1/", "redfish+http://bmc-a:8000/redfish/v1/Systems/1"),
        ("10.0.0.1 a", "redfish://10.0.0.1"),
        ("a-ilo.example.invalid a", "redfish://a-ilo.example.invalid"),
        ("node,IPMI IP\na,fd00::1", "ipmi://[fd00::1]"),
    ],
)
def test_a_host_or_a_web_address_becomes_a_bmc_address(text, address):
    assert read(text) == [("a", address)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists no servers"),
        ("node,bmc\n", "lists no servers"),
        ("a\nb\n", "which column"),
        (f"My servers\na {A}\n", "line 1: has no BMC address; if it is a title"),
        ("a,10.1.0.1,10.0.0.1\n", "which column"),
        ("10.0.0.1,hunter2,a\n", "which column"),
        (f"node,bmc\na,{A}\nb,\n", "line 3: has no BMC address"),
        (f"node,bmc\na,{A}\nb,n/a\n", "line 3: has no BMC address"),
        (f"- {{node: a, bmc: '{A}'}}\n- {{node: b}}\n", "server 2: has no BMC address"),
        (f"- {{name: a, bmc: '{A}'}}\n- {{name: b}}\n", "server 2: has no BMC address"),
        (f"a {A}\nA {B}\n", "line 2: has the same node as line 1"),
        (f"a {A}\nb ipmi://10.0.0.1\n", "line 2: has the same BMC as line 1"),
        (f"hunter2! {A}\n", "line 1: a Node's name"),
        ("a https://root:hunter2@10.0.0.1/\n", "line 1: a BMC address must not hold a user"),
        ("".join(f"n{n} ipmi://b{n}\n" for n in range(1001)), "more than the 1,000 servers"),
    ],
    ids=lambda value: value[:30],
)
def test_a_list_that_is_unclear_is_refused_without_quoting_it(text, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    assert "hunter2" not in str(caught.value)


def test_the_printed_pool_is_valid_switches_nothing_and_holds_no_password(tmp_path):
    (file := tmp_path / "rack.csv").write_text(f"node,bmc,password\n010,{A},hunter2\nno,10.0.0.2,hunter2\nr-1,{B}3,\n")
    text = server_pool_from(str(file))
    spec = parse_manifest(text.encode(), source="out", needs_plan=False).server_pools["servers"]
    assert [server.node for server in spec.servers] == ["010", "no", "r-1"]
    assert spec.replicas is None
    assert "hunter2" not in text and text.count("names no protocol") == 1
