"""Keeps an issue open while a domain has drifted. The job fails only on an error."""

import subprocess

import github
from job import CHANGES, DONE, FAILED, Job, add_to_summary, idschema

# GitHub takes 65,536 characters.
LONGEST_BODY = 65_000


def run(job: Job) -> int:
    flags = [*job.manifest_flags(), *job.arguments]
    drift = idschema("drift", "--strict", "--format=markdown", *flags)
    add_to_summary(drift.output)
    if drift.exit_code not in (DONE, CHANGES):
        return FAILED

    marker = f"<!-- idschema:drift:{job.key(job.domain)} -->\n"
    issue = github.find_marked("/issues?state=open", marker)
    if drift.exit_code == DONE:
        if issue:
            path = f"/issues/{issue['number']}"
            github.send("POST", f"{path}/comments", {"body": "The domain matches again."})
            github.send("PATCH", path, {"state": "closed"})
        return DONE

    body = marker + drift.output.removeprefix(marker) + diff_of_pull(job)
    body = body[:LONGEST_BODY]
    if not issue:
        domain = f"The identity domain {job.domain}" if job.domain else "The identity domain"
        title = f"{domain} has drifted from {job.manifest}"
        github.send("POST", "/issues", {"title": title, "body": body})
    elif issue["body"] != body:
        github.send("PATCH", f"/issues/{issue['number']}", {"body": body})
    return DONE


def diff_of_pull(job: Job) -> str:
    flags = [*job.manifest_flags(), *job.variable_flags()]
    pull = idschema("pull", "--dry-run", *flags, errors=subprocess.STDOUT)
    # Indented, it is a code block that no text in it can end.
    lines = "".join(f"    {line}\n" for line in pull.output.splitlines())
    return f"\nWhat `idschema pull` would change:\n\n{lines}"
