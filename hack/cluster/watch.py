"""Follow one kind of object in a thread."""

import contextlib
import json
import threading
from collections.abc import Callable

import urllib3

from hack.cluster.api import Api, ApiError, Kind, Object
from hack.cluster.process import Service, wait_for


class Watch(Service):
    """Calls `changed` with each state of each object and `gone` with its last, also across an outage of the server."""

    def __init__(
        self, api: Api, kind: Kind, namespace: str, *, changed: Callable[[Object], None], gone: Callable[[Object], None]
    ) -> None:
        self._api, self._kind, self._namespace = api, kind, namespace
        self._changed, self._gone = changed, gone
        self._known: dict[str, Object] = {}
        self._listed, self._stopped = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None
        self._stream: urllib3.BaseHTTPResponse | None = None

    def start(self) -> None:
        """Returns once it has told of all that is there."""
        self._listed.clear()
        self._stopped.clear()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        wait_for(lambda: self._listed.wait(1), what=f"a list of each {self._kind.kind}")

    def stop(self) -> None:
        self._stopped.set()
        while self._thread and self._thread.is_alive():
            if self._stream:
                with contextlib.suppress(OSError, ValueError, RuntimeError):  # It has just ended by itself.
                    self._stream.shutdown()
            self._thread.join(0.05)

    def _run(self) -> None:
        while not self._stopped.is_set():
            try:
                self._follow(self._list())
            except (ApiError, urllib3.exceptions.HTTPError, json.JSONDecodeError, UnicodeDecodeError):
                self._stopped.wait(0.2)

    def _list(self) -> str:
        listed = self._api.get(self._kind, "", self._namespace)
        for uid in self._known.keys() - {item["metadata"]["uid"] for item in listed["items"]}:
            self._tell(self._known[uid], deleted=True)
        for item in listed["items"]:
            self._tell(item, deleted=False)
        self._listed.set()
        return str(listed["metadata"]["resourceVersion"])

    def _follow(self, version: str) -> None:
        path = (
            f"{self._api.path(self._kind, '', self._namespace)}?watch=1&timeoutSeconds=3600&resourceVersion={version}"
        )
        self._stream = self._api.open("GET", path, stream=True, timeout=3660)
        with contextlib.closing(self._stream) as stream:
            for event in map(json.loads, stream):
                if event["type"] == "ERROR":
                    return
                self._tell(event["object"], deleted=event["type"] == "DELETED")

    def _tell(self, body: Object, *, deleted: bool) -> None:
        if deleted:
            self._known.pop(body["metadata"]["uid"], None)
            self._gone(body)
        else:
            self._known[body["metadata"]["uid"]] = body
            self._changed(body)
