"""Posts alarms to a web address, from a thread of its own and with retries."""

import http.client
import json
import logging
import threading
import time
import urllib.error
import urllib.request
from collections import deque
from typing import Any

_log = logging.getLogger(__name__)
_MAX_WAITING = 1000
_TIMEOUT_S = 10.0
_LONGEST_RETRY_S = 300.0


class Webhook:
    """While the address is unreachable the newest alarms wait, in order."""

    def __init__(self) -> None:
        self._waiting: deque[dict[str, Any]] = deque(maxlen=_MAX_WAITING)
        self._url = ""
        self._added = threading.Event()
        threading.Thread(target=self._run, name="webhook", daemon=True).start()

    def post(self, url: str, document: dict[str, Any]) -> None:
        self._url = url
        self._waiting.append(document)
        self._added.set()

    def _run(self) -> None:
        while self._added.wait():
            self._added.clear()
            while self._waiting:
                document, retry_s = self._waiting.popleft(), 0.5
                while not self._deliver(document):
                    time.sleep(retry_s)
                    retry_s = min(2 * retry_s, _LONGEST_RETRY_S)

    def _deliver(self, document: dict[str, Any]) -> bool:
        """False if it is worth trying again. The address is never logged, since it may hold a token."""
        request = urllib.request.Request(
            self._url, json.dumps(document).encode(), {"Content-Type": "application/json"}
        )
        try:
            urllib.request.urlopen(request, timeout=_TIMEOUT_S).close()
        except urllib.error.HTTPError as error:
            _log.warning("the webhook answered %d", error.code)
            return error.code < 500 and error.code != 429
        except (OSError, ValueError, http.client.HTTPException) as error:
            _log.warning("the webhook cannot be reached: %s", getattr(error, "reason", type(error).__name__))
            return False
        return True
