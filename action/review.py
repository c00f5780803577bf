"""Plans a pull request as its merge would be applied, with no credentials, and comments on it."""

from __future__ import annotations

import json
import os
import re
import subprocess
from pathlib import Path

import github
import status
from job import DONE, Job, JobError, add_to_summary, annotate, idschema, scratch_file, setting

# What would let a job sign in to a domain.
CREDENTIAL = re.compile(
    r"IDSCHEMA_(\w+_)?(TOKEN|CLIENT_SECRET)|OCI_CLI_KEY_CONTENT|ACTIONS_ID_TOKEN_REQUEST_TOKEN"
)
UNCHANGED = "### ✅ This pull request no longer changes the manifest\n"
ADOPTION = (
    "\n_The base branch has no valid manifest, so a domain with no status is taken to match this"
    " one, as it does after `idschema init`._\n"
)


def run(job: Job) -> int:
    check_is_safe()
    event = json.loads(Path(setting("GITHUB_EVENT_PATH")).read_text(encoding="utf-8"))
    number = event["pull_request"]["number"]
    # The job runs on a merge commit, whose first parent is the base branch.
    base_commit = github.get(f"/commits/{setting('GITHUB_SHA')}")["parents"][0]["sha"]
    base = github.file_at(job.manifest, base_commit)
    manifest = Path(job.manifest)
    if manifest.is_file() and manifest.read_bytes() == base:
        comment(job, number, UNCHANGED, only_update=True)
        return DONE

    base_file = valid_base_file(job, base)
    flags = [*job.manifest_flags(), *job.consent_flags(), *job.arguments]
    flags += [f"--from={base_file or job.manifest}", f"--max-age={status.MAX_AGE_HOURS}"]
    if not job.domain:
        flags.append("--all-domains")
    for domain in domains_of(job):
        status_file = status.fetch_latest(job, domain)
        if status_file:
            flags.append(f"--from={status_file}")

    plan = idschema("plan", "--format=markdown", *flags)
    annotations = idschema("plan", "--format=github", *flags, errors=subprocess.DEVNULL)
    print(annotations.output, end="", flush=True)
    report = plan.output or "### ❌ The plan failed\n\nThe job's log says why.\n"
    if base_file is None and plan.exit_code == DONE:
        report += ADOPTION
    add_to_summary(report)
    comment(job, number, report, only_update=False)
    return plan.exit_code


def check_is_safe() -> None:
    """A pull request can change what its own job runs, so that job must hold nothing of value."""
    if setting("GITHUB_EVENT_NAME") != "pull_request":
        raise JobError("The command `review` runs only on the event `pull_request`.")
    held = sorted(
        name for name, value in os.environ.items() if value and CREDENTIAL.fullmatch(name)
    )
    if held:
        raise JobError(
            f"A review must have no credentials, and this job has {', '.join(held)}."
            " Take the secrets and `id-token: write` away from it."
        )


def valid_base_file(job: Job, base: bytes | None) -> Path | None:
    """None if the base branch has no valid manifest, so that a pull request can mend it."""
    if base is None:
        return None
    path = scratch_file("base.yaml")
    path.write_bytes(base)
    check = idschema("validate", f"--file={path}", *job.variable_flags(), errors=subprocess.DEVNULL)
    return path if check.exit_code == DONE else None


def domains_of(job: Job) -> list[str | None]:
    if job.domain:
        return [job.domain]
    flags = [*job.manifest_flags(), *job.variable_flags()]
    check = idschema("validate", "--format=json", *flags, errors=subprocess.DEVNULL)
    if check.exit_code != DONE:
        return []
    return json.loads(check.output)["domains"] or [None]


def comment(job: Job, number: int, report: str, *, only_update: bool) -> None:
    """Keeps one comment, whatever the manifest's domains are, and whether or not it is valid."""
    marker = f"<!-- idschema:review:{job.key(job.domain)} -->\n"
    body = {"body": marker + report}
    try:
        earlier = github.find_marked(f"/issues/{number}/comments", marker)
        if earlier:
            github.send("PATCH", f"/issues/comments/{earlier['id']}", body)
        elif not only_update:
            github.send("POST", f"/issues/{number}/comments", body)
    except github.ApiError as error:
        # The verdict is the plan's alone.
        annotate("warning", f"The plan is only in the job summary, as it is for a fork. {error}")
