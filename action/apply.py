"""Applies the default branch's manifest, with the consent that the manifest itself gives."""

import github
from job import DONE, REFUSED, Job, JobError, add_to_summary, annotate, idschema, setting


def run(job: Job) -> int:
    check_is_current(job)
    check_is_approved(job)
    flags = [*job.manifest_flags(), *job.consent_flags(), *job.arguments]
    result = idschema("apply", "--auto-approve", "--format=markdown", *flags)
    print(result.output, end="", flush=True)
    if result.exit_code == DONE:
        outcome = "The domain matches the manifest."
    elif result.exit_code == REFUSED:
        outcome = "The apply was refused, and nothing was written. The log says why."
    else:
        outcome = "The apply did not finish. The log says what is true now, and what ends it."
    add_to_summary(f"{result.output}\n**{outcome}**")
    if result.exit_code != DONE:
        annotate("error", outcome)
    return result.exit_code


def check_is_current(job: Job) -> None:
    """A job that is run again, or approved late, still has its old commit."""
    branch, latest_commit = github.default_branch()
    commit = setting("GITHUB_SHA")
    if commit == latest_commit:
        return
    manifest = github.file_at(job.manifest, commit)
    if manifest is None or manifest != github.file_at(job.manifest, latest_commit):
        raise JobError(
            f"This run's manifest is not the one that {branch} has now, so nothing was applied."
            f" Use the run of the latest commit on {branch}, or start the workflow by hand.",
            REFUSED,
        )


def check_is_approved(job: Job) -> None:
    """On some of GitHub's plans, an environment lets a job through with no reviewer."""
    if not job.approval_environment or job.is_approved_by_hand:
        return
    for review in github.get(f"/actions/runs/{setting('GITHUB_RUN_ID')}/approvals"):
        names = [environment["name"].lower() for environment in review["environments"]]
        if review["state"] == "approved" and job.approval_environment.lower() in names:
            return
    raise JobError(
        f"Nobody has approved this run for {job.approval_environment}, so nothing was applied."
        " Give that environment required reviewers. If your plan on GitHub has none, start the"
        " workflow by hand, and tick its box.",
        REFUSED,
    )
