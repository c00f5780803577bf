# Comments on a pull request with its change to the manifest. It holds no credentials of the domain.
name: Review the schema

on:
  pull_request:
    paths: [idschema.yaml]

permissions: {}

concurrency:
  group: idschema-review-${{ github.event.pull_request.number }}
  cancel-in-progress: true

jobs:
  review:
    name: Compare with the base branch
    runs-on: ubuntu-latest
    permissions:
      contents: read # the two manifests
      pull-requests: write # the comment
    steps:
      - uses: OWNER/idschema@0000000000000000000000000000000000000000 # fill in: see docs/gitops.md
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
          fetch-depth: 2
      - name: Plan
        run: |
          # HEAD is the merge commit, so its first parent is the base branch.
          git show HEAD^1:idschema.yaml > "$RUNNER_TEMP/base.yaml" || echo 'attributes: []' > "$RUNNER_TEMP/base.yaml"
          idschema plan --all-domains --from "$RUNNER_TEMP/base.yaml" --format markdown > "$RUNNER_TEMP/plan.md" || true
          cat "$RUNNER_TEMP/plan.md" >> "$GITHUB_STEP_SUMMARY"
          # This fails the check if the manifest is invalid or a change is blocked.
          idschema plan --all-domains --from "$RUNNER_TEMP/base.yaml" --format github
      # A fork's token can't comment. Its reviewers read the job summary.
      - name: Comment
        if: ${{ !cancelled() && github.event.pull_request.head.repo.full_name == github.repository }}
        env:
          GH_TOKEN: ${{ github.token }}
          NUMBER: ${{ github.event.pull_request.number }}
        run: |
          MARKER=$(head -n 1 "$RUNNER_TEMP/plan.md")
          export MARKER
          comment=$(gh api --paginate "repos/$GITHUB_REPOSITORY/issues/$NUMBER/comments" \
            --jq '.[] | select(.user.login == "github-actions[bot]" and (.body | startswith(env.MARKER))) | .id' | tail -n 1)
          if [ -n "$comment" ]; then
            gh api --silent --method PATCH "repos/$GITHUB_REPOSITORY/issues/comments/$comment" --field "body=@$RUNNER_TEMP/plan.md"
          else
            gh api --silent "repos/$GITHUB_REPOSITORY/issues/$NUMBER/comments" --field "body=@$RUNNER_TEMP/plan.md"
          fi
