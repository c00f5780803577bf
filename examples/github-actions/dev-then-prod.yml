# `idschema init --domains dev,prod` writes this as .github/workflows/idschema.yml.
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
    inputs:
      approve:
        description: Approve the apply to prod, if its environment can have no reviewers
        type: boolean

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

  apply-dev:
    name: Apply (dev)
    if: github.event_name != 'schedule' && github.ref == format('refs/heads/{0}', github.event.repository.default_branch)
    runs-on: ubuntu-latest
    environment: identity-dev
    concurrency: idschema-apply-dev
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: apply
          domain: dev
        env:
          IDSCHEMA_DEV_URL: ${{ vars.IDSCHEMA_DEV_URL }}
          IDSCHEMA_DEV_CLIENT_ID: ${{ secrets.IDSCHEMA_DEV_CLIENT_ID }}
          IDSCHEMA_DEV_CLIENT_SECRET: ${{ secrets.IDSCHEMA_DEV_CLIENT_SECRET }}

  apply-prod:
    name: Apply (prod)
    needs: apply-dev
    runs-on: ubuntu-latest
    environment: identity-prod-apply
    concurrency: idschema-apply-prod
    permissions:
      contents: read
      actions: read # who has approved
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: apply
          domain: prod
          approval-environment: identity-prod-apply
          approved-by-hand: ${{ inputs.approve }}
        env:
          IDSCHEMA_PROD_URL: ${{ vars.IDSCHEMA_PROD_URL }}
          IDSCHEMA_PROD_CLIENT_ID: ${{ secrets.IDSCHEMA_PROD_CLIENT_ID }}
          IDSCHEMA_PROD_CLIENT_SECRET: ${{ secrets.IDSCHEMA_PROD_CLIENT_SECRET }}

  drift-dev:
    name: Check for drift (dev)
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    environment: identity-dev
    concurrency: idschema-drift-dev
    permissions:
      contents: read
      issues: write # the report
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: drift
          domain: dev
        env:
          IDSCHEMA_DEV_URL: ${{ vars.IDSCHEMA_DEV_URL }}
          IDSCHEMA_DEV_CLIENT_ID: ${{ secrets.IDSCHEMA_DEV_CLIENT_ID }}
          IDSCHEMA_DEV_CLIENT_SECRET: ${{ secrets.IDSCHEMA_DEV_CLIENT_SECRET }}

  drift-prod:
    name: Check for drift (prod)
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    environment: identity-prod
    concurrency: idschema-drift-prod
    permissions:
      contents: read
      issues: write # the report
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: OWNER/idschema@0000000000000000000000000000000000000000
        with:
          command: drift
          domain: prod
        env:
          IDSCHEMA_PROD_URL: ${{ vars.IDSCHEMA_PROD_URL }}
          IDSCHEMA_PROD_CLIENT_ID: ${{ secrets.IDSCHEMA_PROD_CLIENT_ID }}
          IDSCHEMA_PROD_CLIENT_SECRET: ${{ secrets.IDSCHEMA_PROD_CLIENT_SECRET }}
