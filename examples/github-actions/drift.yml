# Keeps an issue for each domain that has drifted, and closes it when the drift is gone. The run fails only on an error.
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
    name: Compare ${{ matrix.domain }} with the manifest
    strategy:
      fail-fast: false
      matrix:
        domain: [dev, prod]
    runs-on: ubuntu-latest
    environment: identity-${{ matrix.domain }}
    permissions:
      contents: read # the manifest
      issues: write # the report
    steps:
      - uses: OWNER/idschema@0000000000000000000000000000000000000000 # fill in: see docs/gitops.md
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Check
        id: check
        env:
          DOMAIN: ${{ matrix.domain }}
          # Each environment has the secrets of its own domain alone.
          IDSCHEMA_DEV_URL: ${{ vars.IDSCHEMA_DEV_URL }}
          IDSCHEMA_DEV_CLIENT_ID: ${{ secrets.IDSCHEMA_DEV_CLIENT_ID }}
          IDSCHEMA_DEV_CLIENT_SECRET: ${{ secrets.IDSCHEMA_DEV_CLIENT_SECRET }}
          IDSCHEMA_PROD_URL: ${{ vars.IDSCHEMA_PROD_URL }}
          IDSCHEMA_PROD_CLIENT_ID: ${{ secrets.IDSCHEMA_PROD_CLIENT_ID }}
          IDSCHEMA_PROD_CLIENT_SECRET: ${{ secrets.IDSCHEMA_PROD_CLIENT_SECRET }}
        run: |
          status=0
          idschema drift --strict --domain "$DOMAIN" --format markdown > "$RUNNER_TEMP/drift.md" || status=$?
          if [ "$status" != 2 ]; then exit "$status"; fi
          echo drift=true >> "$GITHUB_OUTPUT"
          {
            printf '\nWhat that would change:\n\n'
            # Indented, it is a code block that no text in it can end. Pull exits 1 if it leaves something to paste.
            idschema pull --dry-run --domain "$DOMAIN" 2>&1 | sed 's/^/    /' || true
          } >> "$RUNNER_TEMP/drift.md"
      - name: Open, update or close the issue
        env:
          GH_TOKEN: ${{ github.token }}
          DOMAIN: ${{ matrix.domain }}
          DRIFT: ${{ steps.check.outputs.drift }}
        run: |
          MARKER=$(head -n 1 "$RUNNER_TEMP/drift.md")
          export MARKER
          issue=$(gh api --paginate "repos/$GITHUB_REPOSITORY/issues?state=open" \
            --jq '.[] | select(.user.login == "github-actions[bot]" and (.body // "" | startswith(env.MARKER))) | .number' | tail -n 1)
          head -c 65000 "$RUNNER_TEMP/drift.md" > "$RUNNER_TEMP/body.md"
          if [ -n "$DRIFT" ] && [ -n "$issue" ]; then
            gh issue edit "$issue" --body-file "$RUNNER_TEMP/body.md"
          elif [ -n "$DRIFT" ]; then
            gh issue create --title "The identity domain $DOMAIN has drifted from idschema.yaml" --body-file "$RUNNER_TEMP/body.md"
          elif [ -n "$issue" ]; then
            gh issue close "$issue" --comment "The domain matches the manifest again."
          fi
