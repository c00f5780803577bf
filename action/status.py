"""Carries a domain's status from the jobs that have credentials to the review, as an artifact."""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import github
from job import DONE, Job, annotate, idschema, scratch_file, set_output

FILE_NAME = "status.json"
MAX_AGE_HOURS = 48
# A run of any other event may execute code that nobody has merged.
TRUSTED_EVENTS = ("push", "schedule", "workflow_dispatch")


def artifact_name(job: Job, domain: str | None) -> str:
    return f"idschema-status-{job.key(domain)}"


def save(job: Job) -> int:
    """Writes the status, for the next step to upload."""
    run = idschema("status", "--format=json", *job.domain_flags())
    text = run.output
    if run.exit_code != DONE:
        # Otherwise reviews would go on with the status from before this job.
        annotate("warning", "The domain's status could not be read, so reviews have none.")
        domain = {"name": job.domain, "url": None}
        text = json.dumps({"format_version": 1, "domain": domain, "error": "not read"})
    path = scratch_file(FILE_NAME)
    path.write_text(text, encoding="utf-8")
    set_output("name", artifact_name(job, job.domain))
    set_output("path", str(path))
    return DONE


def fetch_latest(job: Job, domain: str | None) -> Path | None:
    """Downloads the latest status that a run on the default branch has saved."""
    name = artifact_name(job, domain)
    artifacts = github.get(f"/actions/artifacts?name={name}&per_page={github.PAGE_SIZE}")
    branch, latest_commit = github.default_branch()
    for artifact in sorted(artifacts["artifacts"], key=creation_time, reverse=True):
        if not artifact["expired"] and is_trusted(artifact, branch, latest_commit):
            archive = github.download(f"/actions/artifacts/{artifact['id']}/zip")
            path = scratch_file(f"{name}.json")
            path.write_bytes(zipfile.ZipFile(io.BytesIO(archive)).read(FILE_NAME))
            return path
    return None


def creation_time(artifact: Any) -> tuple[str, int]:
    return artifact["created_at"], artifact["id"]


def is_trusted(artifact: Any, branch: str, latest_commit: str) -> bool:
    run = artifact["workflow_run"]
    # A fork's branch, and a tag, can have the default branch's name.
    if run["head_branch"] != branch or run["head_repository_id"] != run["repository_id"]:
        return False
    if github.get(f"/actions/runs/{run['id']}")["event"] not in TRUSTED_EVENTS:
        return False
    comparison = github.get(f"/compare/{run['head_sha']}...{latest_commit}?per_page=1")
    return comparison["status"] in ("ahead", "identical")
