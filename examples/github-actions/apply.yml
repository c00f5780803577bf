# On merge, applies to dev. Then it plans prod, waits for the reviewers of identity-prod-apply, and applies that plan.
# If a migration is cut off, run its job again, or start the workflow by hand.
name: Apply the schema

on:
  push:
    branches: [main]
    paths: [idschema.yaml]
  workflow_dispatch:
    inputs:
      allow-destroy:
        description: Allow attributes to be removed, recreated or renamed
        type: boolean
        default: false

permissions: {}

concurrency:
  group: idschema-apply
  cancel-in-progress: false

env:
  ALLOW_DESTROY: ${{ inputs.allow-destroy && 'yes' || '' }}

jobs:
  dev:
    name: Apply to dev
    runs-on: ubuntu-latest
    environment: identity-dev
    permissions:
      contents: read # the manifest
    steps:
      - &install
        uses: OWNER/idschema@0000000000000000000000000000000000000000 # fill in: see docs/gitops.md
      - &checkout
        uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with:
          persist-credentials: false
      - name: Apply
        env:
          IDSCHEMA_DEV_URL: ${{ vars.IDSCHEMA_DEV_URL }}
          IDSCHEMA_DEV_CLIENT_ID: ${{ secrets.IDSCHEMA_DEV_CLIENT_ID }}
          IDSCHEMA_DEV_CLIENT_SECRET: ${{ secrets.IDSCHEMA_DEV_CLIENT_SECRET }}
        # With exec, a cancelled job's signal reaches idschema, which says where the values are.
        run: exec idschema apply --domain dev --auto-approve ${ALLOW_DESTROY:+--allow-destroy}

  plan:
    name: Plan prod
    needs: dev
    runs-on: ubuntu-latest
    environment: identity-prod
    permissions:
      contents: read # the manifest
    outputs:
      changes: ${{ steps.plan.outputs.changes }}
    steps:
      - *install
      - *checkout
      - name: Plan
        id: plan
        env: &prod
          IDSCHEMA_PROD_URL: ${{ vars.IDSCHEMA_PROD_URL }}
          IDSCHEMA_PROD_CLIENT_ID: ${{ secrets.IDSCHEMA_PROD_CLIENT_ID }}
          IDSCHEMA_PROD_CLIENT_SECRET: ${{ secrets.IDSCHEMA_PROD_CLIENT_SECRET }}
        run: |
          status=0
          # The text goes to the log, so that a blocked plan says there what to add to the manifest.
          idschema plan --domain prod --out prod.plan --detailed-exitcode || status=$?
          if [ -f prod.plan ]; then idschema show prod.plan --format markdown >> "$GITHUB_STEP_SUMMARY"; fi
          if [ "$status" = 2 ]; then echo changes=true >> "$GITHUB_OUTPUT"; else exit "$status"; fi
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: prod-plan
          path: prod.plan
          retention-days: 7

  prod:
    name: Apply to prod
    needs: plan
    if: needs.plan.outputs.changes == 'true'
    runs-on: ubuntu-latest
    environment: identity-prod-apply
    # A recreate takes about 50 minutes for each 100,000 users.
    timeout-minutes: 360
    steps:
      - *install
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: prod-plan
      - name: Apply
        env: *prod
        run: exec idschema apply prod.plan ${ALLOW_DESTROY:+--allow-destroy}
