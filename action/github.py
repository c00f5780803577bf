"""The few calls that the action makes to GitHub's REST API, all about its own repository."""

from __future__ import annotations

import json
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from typing import Any
from urllib.parse import quote

from job import TOKEN_VARIABLE, JobError, setting

PAGE_SIZE = 100
READ_ATTEMPTS = 3
TIMEOUT_SECONDS = 30
JSON = "application/vnd.github+json"
RAW = "application/vnd.github.raw+json"
BOT = "github-actions[bot]"


class ApiError(JobError):
    """A call that failed. `status` is 0 if no answer came."""

    def __init__(self, method: str, path: str, status: int, reason: str) -> None:
        advice = "Check the job's `permissions`." if status in (403, 404) else "Run the job again."
        super().__init__(f"GitHub's API failed on {method} {path or '/'}: {reason}. {advice}")
        self.status = status


def send(method: str, path: str, body: object = None, accept: str = JSON) -> bytes:
    url = f"{setting('GITHUB_API_URL')}/repos/{setting('GITHUB_REPOSITORY')}{path}"
    data = None if body is None else json.dumps(body).encode()
    headers = {"Accept": accept, "Content-Type": "application/json"}
    request = urllib.request.Request(url, data, headers, method=method)
    # An artifact is served by another host, which must not get the token.
    request.add_unredirected_header("Authorization", f"Bearer {setting(TOKEN_VARIABLE)}")
    try:
        with urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS) as reply:
            return bytes(reply.read())
    except urllib.error.HTTPError as error:
        raise ApiError(method, path, error.code, f"status {error.code}") from error
    except OSError as error:
        raise ApiError(method, path, 0, str(error)) from error


def download(path: str, accept: str = JSON) -> bytes:
    """A GET, which is safe to send again after a fault."""
    for attempt in range(1, READ_ATTEMPTS):
        try:
            return send("GET", path, accept=accept)
        except ApiError as error:
            if 400 <= error.status < 500:
                raise
            time.sleep(attempt)
    return send("GET", path, accept=accept)


def get(path: str) -> Any:
    return json.loads(download(path))


def each_of(path: str) -> Iterator[Any]:
    """Every item of a list, page by page."""
    separator, page = "&" if "?" in path else "?", 1
    while True:
        items = get(f"{path}{separator}per_page={PAGE_SIZE}&page={page}")
        yield from items
        if len(items) < PAGE_SIZE:
            return
        page += 1


def file_at(path: str, commit: str) -> bytes | None:
    """None if the commit has no such file."""
    try:
        return download(f"/contents/{quote(path)}?ref={commit}", accept=RAW)
    except ApiError as error:
        if error.status == 404:
            return None
        raise


def default_branch() -> tuple[str, str]:
    """Its name, and its latest commit."""
    name = get("")["default_branch"]
    return name, get(f"/branches/{quote(name)}")["commit"]["sha"]


def find_marked(path: str, marker: str) -> Any:
    """The first comment or issue of a list that this action wrote under the marker, or None."""
    for item in each_of(path):
        # Anyone can start a comment with the marker.
        is_ours = (item.get("user") or {}).get("login") == BOT
        if is_ours and (item.get("body") or "").startswith(marker):
            return item
    return None
