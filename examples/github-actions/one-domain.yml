# `idschema init` writes this as .github/workflows/idschema.yml.
# Reviews each pull request, applies each merge, and checks for drift every day.
name: Identity schema

on:
  pull_request:
  push:
    branches: ["**"]
    paths: [idschema.yaml, .github/workflows/idschema.yml]
  # This also renews the status, which a review trusts for 48 hours.
  schedule:
    - cron: "17 6 * * *"
  workflow_dispatch:

permissions: {}

jobs:
  review:
    name: Review
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    concurrency:
      group: idschema-review-${{ github.event.number }}
      cancel-in-progress: true
    permissions:
      contents: read
      actions: read # the latest status
      pull-requests: write # the comment
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: review

  apply:
    name: Apply
    if: github.event_name != 'schedule' && github.ref == format('refs/heads/{0}', github.event.repository.default_branch)
    runs-on: ubuntu-latest
    environment: identity
    concurrency: idschema-apply
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: apply
        env:
          IDSCHEMA_URL: ${{ vars.IDSCHEMA_URL }}
          IDSCHEMA_CLIENT_ID: ${{ secrets.IDSCHEMA_CLIENT_ID }}
          IDSCHEMA_CLIENT_SECRET: ${{ secrets.IDSCHEMA_CLIENT_SECRET }}

  drift:
    name: Check for drift
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    environment: identity
    concurrency: idschema-drift
    permissions:
      contents: read
      issues: write # the report
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: drift
        env:
          IDSCHEMA_URL: ${{ vars.IDSCHEMA_URL }}
          IDSCHEMA_CLIENT_ID: ${{ secrets.IDSCHEMA_CLIENT_ID }}
          IDSCHEMA_CLIENT_SECRET: ${{ secrets.IDSCHEMA_CLIENT_SECRET }}
