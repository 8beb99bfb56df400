"""A light API server: lists and watches, a Node's patches and evictions.

The real one, with etcd, would take the two cores and gigabytes of memory from what is measured.
"""

import bisect
import contextlib
import json
import ssl
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

from hack.cluster.api import Object

Render = Callable[[int], str]
"""An object's JSON at a resource version. Kept as text, the pods would take a gigabyte."""


class Stored(NamedTuple):
    version: int
    render: Render
    node: str


def fixed(body: Object) -> Render:
    return lambda version: json.dumps(body | {"metadata": body["metadata"] | {"resourceVersion": str(version)}})


class Store:
    """Objects by plural and name, which is unique across namespaces. Hold `lock` to make several changes as one."""

    def __init__(self) -> None:
        self.lock = threading.Condition()
        self.version = 1
        self._objects: defaultdict[str, dict[str, Stored]] = defaultdict(dict)
        self._events: defaultdict[str, list[tuple[str, Stored]]] = defaultdict(list)
        self.pods_on: defaultdict[str, set[str]] = defaultdict(set)

    def put(self, plural: str, name: str, render: Render, *, node: str = "") -> None:
        with self.lock:
            before = self._objects[plural].get(name)
            if plural == "pods":
                self.pods_on[before.node if before else ""].discard(name)
                self.pods_on[node].add(name)
            self._objects[plural][name] = self._tell(plural, "MODIFIED" if before else "ADDED", render, node)

    def touch(self, plural: str, name: str) -> None:
        """A change that means nothing, such as a heartbeat."""
        self.put(plural, name, self._objects[plural][name].render)

    def delete(self, plural: str, name: str) -> None:
        with self.lock:
            last = self._objects[plural].pop(name)
            self.pods_on[last.node].discard(name)
            self._tell(plural, "DELETED", last.render, last.node)

    def names(self, plural: str, fields: dict[str, str]) -> list[str]:
        with self.lock:
            if "metadata.name" in fields:
                return [fields["metadata.name"]]
            return list(self.pods_on[fields["spec.nodeName"]] if "spec.nodeName" in fields else self._objects[plural])

    def text(self, plural: str, name: str) -> str | None:
        stored = self._objects[plural].get(name)
        return stored.render(stored.version) if stored else None

    def events_after(self, plural: str, version: int, *, timeout: float) -> list[tuple[str, Stored]]:
        events = self._events[plural]
        with self.lock:
            self.lock.wait_for(lambda: events and events[-1][1].version > version, timeout)
            return events[bisect.bisect(events, version, key=lambda event: event[1].version) :]

    def _tell(self, plural: str, change: str, render: Render, node: str) -> Stored:
        self.version += 1
        self._events[plural].append((change, stored := Stored(self.version, render, node)))
        self.lock.notify_all()
        return stored


class LightServer(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, store: Store, certificate: Path, *, evict: Callable[[str], bool]) -> None:
        """On loopback, with no authentication. `evict` says whether there was such a pod."""
        super().__init__(("127.0.0.1", 0), _Handler)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(certificate, certificate.with_suffix(".key"))
        self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.store, self.evict = store, evict
        self.lists: list[tuple[int, list[str]]] = []
        self.whole_lists: Counter[str] = Counter()
        self.watches: Counter[str] = Counter()
        """Those that are open, by plural."""

    def __enter__(self) -> "LightServer":
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: LightServer

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # The operator has hung up.
            super().handle()

    def log_message(self, *_: object) -> None:
        pass

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        plural, query = url.path.rpartition("/")[2], dict(parse_qsl(url.query))
        if "watch" in query:
            self._watch(plural, int(query["resourceVersion"]), time.monotonic() + float(query["timeoutSeconds"]))
        else:
            self._list(plural, query)

    def do_PATCH(self) -> None:
        """Of a Node's spec and annotations."""
        patch, name, store = self._body(), urlsplit(self.path).path.rpartition("/")[2], self.server.store
        with store.lock:
            node = json.loads(store.text("nodes", name) or "null")
            asked = patch.get("metadata", {}).get("resourceVersion")
            status = 404 if node is None else 200 if asked in (None, node["metadata"]["resourceVersion"]) else 409
            if status == 200:
                store.put(
                    "nodes", name, fixed({key: node[key] | patch[key] if key in patch else node[key] for key in node})
                )
            answer = store.text("nodes", name) if status == 200 else None
        self._answer(status, answer or "{}")

    def do_POST(self) -> None:
        self._answer(201 if self.server.evict(self._body()["metadata"]["name"]) else 404, "{}")

    def _list(self, plural: str, query: dict[str, str]) -> None:
        store, limit = self.server.store, int(query["limit"])
        if "continue" in query:
            number, first = map(int, query["continue"].split("-"))
            version, names = self.server.lists[number]
        else:
            fields = dict(term.split("=") for term in query.get("fieldSelector", "").split(",") if term)
            with store.lock:
                version, names, number, first = store.version, store.names(plural, fields), len(self.server.lists), 0
                if len(names) > limit > 1:
                    self.server.lists.append((version, names))
                    self.server.whole_lists[plural] += 1
        more = f"{number}-{first + limit}" if first + limit < len(names) else ""
        items = ",".join(filter(None, (store.text(plural, name) for name in names[first : first + limit])))
        self._answer(200, f'{{"metadata":{{"resourceVersion":"{version}","continue":"{more}"}},"items":[{items}]}}')

    def _watch(self, plural: str, version: int, end: float) -> None:
        self.send_response(200)
        self.send_header("Transfer-Encoding", "chunked")
        self.end_headers()
        with self._counted(plural):
            while (left := end - time.monotonic()) > 0:
                for change, stored in self.server.store.events_after(plural, version, timeout=left):
                    line = f'{{"type":"{change}","object":{stored.render(version := stored.version)}}}\n'.encode()
                    self.wfile.write(b"%x\r\n%s\r\n" % (len(line), line))
        self.wfile.write(b"0\r\n\r\n")

    @contextlib.contextmanager
    def _counted(self, plural: str) -> Iterator[None]:
        self.server.watches[plural] += 1
        try:
            yield
        finally:
            self.server.watches[plural] -= 1

    def _body(self) -> Object:
        body: Object = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        return body

    def _answer(self, status: int, text: str) -> None:
        data = text.encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)
