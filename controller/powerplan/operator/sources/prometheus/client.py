"""Requests to Prometheus: bounded in time, size and number, and sent only to the address in the settings."""

import asyncio
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import aiohttp

from powerplan import __version__
from powerplan.operator.clock import elapsed
from powerplan.operator.sources.prometheus import answers
from powerplan.operator.sources.prometheus.answers import QueryError, Samples
from powerplan.operator.sources.prometheus.credentials import Tls, read_credentials
from powerplan.operator.sources.prometheus.settings import PrometheusSettings

MAX_POINTS = 11_000
"""Prometheus refuses a range query with more."""
MAX_ANSWER_BYTES = 8 * 2**20
CONCURRENT_REQUESTS = 4
"""Of each kind, so that a backlog of history never delays a check of live demand."""
RETRY_PAUSES = (0.2, 0.8)
"""Seconds. They are short because a review waits for the answer."""
_TIMEOUTS_IN_QUEUE = 3
_CERTIFICATE_REFUSED = re.compile(r"ALERT_(\w*CERTIFICATE\w*|UNKNOWN_CA)")


class _Queue:
    """Waiting for a turn is no time-out while the server answers others. If it is silent, all give up together."""

    def __init__(self, *, silence: float, longest: float | None) -> None:
        self._turns = asyncio.Semaphore(CONCURRENT_REQUESTS)
        self._silence, self._longest = silence, longest
        self._answered = self._unanswered = elapsed()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        joined = elapsed()
        try:
            async with asyncio.timeout(self._longest):
                await self._turns.acquire()
        except TimeoutError:
            message = f"other plans' queries kept Prometheus busy for {self._longest:g}s; make those lighter"
            raise QueryError("Unreachable", message) from None
        try:
            if self._unanswered - max(joined, self._answered) >= self._silence:
                raise QueryError("Unreachable", f"Prometheus has answered nothing for {self._silence:g}s; check it")
            yield
            self._answered = elapsed()
        except TimeoutError:
            self._unanswered = elapsed()
            raise
        finally:
            self._turns.release()


class Prometheus:
    def __init__(self, settings: PrometheusSettings) -> None:
        self._settings = settings
        self._queues = {
            "query": _Queue(silence=settings.timeout / 2, longest=_TIMEOUTS_IN_QUEUE * settings.timeout),
            "query_range": _Queue(silence=settings.timeout / 2, longest=None),
        }
        self._session: aiohttp.ClientSession | None = None
        self._tls = Tls(settings)

    async def instant(self, query: str, *, at: float) -> float:
        """The query's one value, which is finite and not negative."""
        return answers.instant_value(await self._ask("query", {"query": query, "time": f"{at:.3f}"}))

    async def samples(self, query: str, *, start: float, step: float, count: int) -> Samples:
        """The query's value at `count` times, at most MAX_POINTS. Prometheus keeps time in whole milliseconds."""
        step = round(step, 3)
        end = start + step * (count - 1)
        form = {"query": query, "start": f"{start:.3f}", "end": f"{end:.3f}", "step": _milliseconds(step)}
        return answers.range_samples(await self._ask("query_range", form), start=start, step=step, count=count)

    async def close(self) -> None:
        if self._session:
            session, self._session = self._session, None
            await session.close()

    async def _ask(self, endpoint: str, form: dict[str, str]) -> Any:
        """A query is safe to repeat, so a failure that may pass is tried again, unless it was slow in coming."""
        for pause in RETRY_PAUSES:
            latest = elapsed() + self._settings.timeout / 2
            try:
                return await self._ask_once(endpoint, form)
            except QueryError as error:
                if error.reason not in ("Unreachable", "Timeout") or elapsed() > latest:
                    raise
            await asyncio.sleep(pause)
        return await self._ask_once(endpoint, form)

    async def _ask_once(self, endpoint: str, form: dict[str, str]) -> Any:
        timeout, address = self._settings.timeout, self._settings.address
        # With this, Prometheus stops working on a query that we have given up on.
        form = form | {"timeout": _milliseconds(timeout)}
        credentials = read_credentials(self._settings)
        try:
            async with self._queues[endpoint].turn(), asyncio.timeout(timeout):
                status, body = await self._post(endpoint, form, credentials.headers)
        except TimeoutError:
            raise answers.timed_out(timeout) from None
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "it is not valid")
            raise QueryError(
                "Untrusted", f"the certificate of {address} is not trusted ({cause}); give its CA file"
            ) from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            # The text of an aiohttp error may hold the whole URL, or the request's headers.
            cause = getattr(error, "strerror", None) or type(error).__name__
            if alert := _CERTIFICATE_REFUSED.search(cause):
                message = f"{address} wants a client certificate that it trusts ({alert[1].lower().replace('_', ' ')})"
                raise QueryError("Unauthorized", message) from None
            raise QueryError(
                "Unreachable", f"cannot reach {address} ({cause}); check the URL and the network"
            ) from None
        return answers.data_of(status, body, hide=credentials.hide)

    async def _post(self, endpoint: str, form: dict[str, str], headers: dict[str, str]) -> tuple[int, str]:
        if self._session is None:
            self._session = aiohttp.ClientSession(
                headers={"User-Agent": f"powerplan/{__version__}"},
                timeout=aiohttp.ClientTimeout(total=None),
                cookie_jar=aiohttp.DummyCookieJar(),
            )
        async with self._session.post(
            self._settings.endpoint(endpoint),
            data=form,
            headers=headers,
            ssl=self._tls.context(),
            allow_redirects=False,
        ) as response:
            body = bytearray()
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > MAX_ANSWER_BYTES:
                    raise answers.too_large(f"the query's result is larger than {MAX_ANSWER_BYTES // 2**20} MiB")
            return response.status, body.decode(errors="replace")


def _milliseconds(seconds: float) -> str:
    """Prometheus would truncate a fraction of seconds, such as 1.001, to the millisecond below."""
    return f"{max(round(seconds * 1000), 1)}ms"
