"""The commands of the GitHub action. They need Python 3.9 or later, and nothing else."""

import sys

import apply
import drift
import review
import status
from job import Job, JobError, annotate

COMMANDS = {
    "review": review.run,
    "apply": apply.run,
    "drift": drift.run,
    "save-status": status.save,
}


def main(command: str) -> int:
    try:
        if command not in COMMANDS:
            raise JobError(f"The input `command` is {command!r}. Use review, apply or drift.")
        return COMMANDS[command](Job.from_environment())
    except JobError as error:
        annotate("error", str(error))
        return error.exit_code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
