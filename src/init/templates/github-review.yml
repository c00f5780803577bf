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
    __DISPATCH_INPUTS__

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
      - uses: __ACTION__
        with:
          command: review
