# Opens an issue when the domain drifts, and keeps it current. The run fails only on an error.
name: Check the schema for drift

on:
  schedule:
    - cron: "17 6 * * *"
  workflow_dispatch:

permissions: {}

concurrency:
  group: idschema-drift

jobs:
  drift:
    name: Compare the domain with the manifest
    runs-on: ubuntu-latest
    environment: identity-read
    permissions:
      contents: read # the manifest
      issues: write # the report
    steps:
      # Before the checkout, so that nothing in the repository can affect the build.
      - name: Install idschema
        env:
          SOURCE: ${{ vars.IDSCHEMA_REPOSITORY }}
          REVISION: ${{ vars.IDSCHEMA_REVISION }}
        run: cargo install --locked --git "${SOURCE:?set IDSCHEMA_REPOSITORY}" --rev "${REVISION:?set IDSCHEMA_REVISION}" idschema
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Check
        id: check
        env:
          IDSCHEMA_URL: ${{ vars.IDSCHEMA_URL }}
          IDSCHEMA_CLIENT_ID: ${{ secrets.IDSCHEMA_CLIENT_ID }}
          IDSCHEMA_CLIENT_SECRET: ${{ secrets.IDSCHEMA_CLIENT_SECRET }}
        run: |
          status=0
          idschema drift --format markdown > "$RUNNER_TEMP/drift.md" || status=$?
          if [ "$status" = 2 ]; then echo drift=true >> "$GITHUB_OUTPUT"; else exit "$status"; fi
      - name: Report
        if: steps.check.outputs.drift == 'true'
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          MARKER=$(head -n 1 "$RUNNER_TEMP/drift.md")
          export MARKER
          issue=$(gh api --paginate "repos/$GITHUB_REPOSITORY/issues?state=open" \
            --jq '.[] | select(.user.login == "github-actions[bot]" and (.body // "" | startswith(env.MARKER))) | .number' | tail -n 1)
          if [ -n "$issue" ]; then
            gh issue edit "$issue" --body-file "$RUNNER_TEMP/drift.md"
          else
            gh issue create --title "The identity domain has drifted from idschema.yaml" --body-file "$RUNNER_TEMP/drift.md"
          fi
