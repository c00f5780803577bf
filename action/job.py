"""The job that the action runs in: its inputs, its log and summary, and idschema itself."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
import shlex
import signal
import subprocess
from dataclasses import dataclass
from pathlib import Path

DEFAULT_MANIFEST = "idschema.yaml"
TOKEN_VARIABLE = "INPUT_GITHUB_TOKEN"

# The exit codes of idschema, which the action passes on.
DONE, FAILED, CHANGES, REFUSED = 0, 1, 2, 3


class JobError(Exception):
    """A reason to fail the job, in words for whoever set the workflow up."""

    def __init__(self, message: str, exit_code: int = FAILED) -> None:
        super().__init__(message)
        self.exit_code = exit_code


@dataclass(frozen=True)
class Job:
    """The action's inputs."""

    manifest: str
    domain: str | None
    allow_destroy: str
    approval_environment: str
    is_approved_by_hand: bool
    arguments: list[str]

    @staticmethod
    def from_environment() -> Job:
        def given(name: str) -> str:
            return os.environ.get(f"INPUT_{name}", "").strip()

        try:
            arguments = shlex.split(given("ARGS"))
        except ValueError as error:
            raise JobError(f"The input `args` can't be split into words: {error}.") from error
        return Job(
            manifest=posixpath.normpath(given("FILE") or DEFAULT_MANIFEST),
            domain=given("DOMAIN") or None,
            allow_destroy=",".join(re.split(r"[\s,]+", given("ALLOW_DESTROY"))),
            approval_environment=given("APPROVAL_ENVIRONMENT"),
            is_approved_by_hand=given("APPROVED_BY_HAND") == "true",
            arguments=arguments,
        )

    def key(self, domain: str | None) -> str:
        """Tells this manifest's comment, issue and status for a domain from any other's."""
        key = re.sub(r"[^A-Za-z0-9_-]", "", domain or "default")
        if self.manifest == DEFAULT_MANIFEST:
            return key
        return f"{key}.{hashlib.sha256(self.manifest.encode()).hexdigest()[:8]}"

    def domain_flags(self) -> list[str]:
        return [f"--domain={self.domain}"] if self.domain else []

    def manifest_flags(self) -> list[str]:
        return [f"--file={self.manifest}", *self.domain_flags()]

    def consent_flags(self) -> list[str]:
        # With the equals sign, an empty list allows nothing more.
        return ["--allow-declared", f"--allow-destroy={self.allow_destroy}"]

    def variable_flags(self) -> list[str]:
        """The `--var` flags among the arguments, for a command that takes no others."""
        flags = []
        for before, argument in zip(["", *self.arguments], self.arguments):
            if before == "--var":
                flags.append(f"--var={argument}")
            elif argument.startswith("--var="):
                flags.append(argument)
        return flags


@dataclass(frozen=True)
class Run:
    """How one idschema command ended."""

    exit_code: int
    output: str


def idschema(*arguments: str, errors: int | None = None) -> Run:
    """Runs idschema. Its standard error goes to the log, or where `errors` says.

    A cancelled job's signal is passed on, so that idschema can say where the values are.
    """
    environment = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
    with subprocess.Popen(
        ["idschema", *arguments],
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=errors,
        encoding="utf-8",
    ) as process:
        handlers = {
            number: signal.signal(number, lambda received, _: process.send_signal(received))
            for number in (signal.SIGINT, signal.SIGTERM)
        }
        output, _ = process.communicate()
    for number, handler in handlers.items():
        signal.signal(number, handler)
    return Run(process.returncode if process.returncode >= 0 else FAILED, output)


def setting(name: str) -> str:
    """One of the variables that GitHub sets in every job."""
    value = os.environ.get(name)
    if not value:
        raise JobError(f"{name} is not set. This runs only as a step in GitHub Actions.")
    return value


def scratch_file(name: str) -> Path:
    folder = Path(setting("RUNNER_TEMP"), "idschema-action")
    folder.mkdir(exist_ok=True)
    return folder / name


def annotate(level: str, message: str) -> None:
    escaped = message.replace("%", "%25").replace("\r", "%0D").replace("\n", "%0A")
    print(f"::{level} title=idschema::{escaped}", flush=True)


def add_to_summary(markdown: str) -> None:
    with open(setting("GITHUB_STEP_SUMMARY"), "a", encoding="utf-8") as summary:
        summary.write(markdown + "\n")


def set_output(name: str, value: str) -> None:
    with open(setting("GITHUB_OUTPUT"), "a", encoding="utf-8") as outputs:
        outputs.write(f"{name}={value}\n")
