# Plans on merge, waits for the reviewers of the environment identity-apply, and applies that plan.
# If a migration is cut off, run the apply job again, or start the workflow by hand.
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

jobs:
  plan:
    name: Plan
    runs-on: ubuntu-latest
    environment: identity-read
    permissions:
      contents: read # the manifest
    outputs:
      changes: ${{ steps.plan.outputs.changes }}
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
      - name: Plan
        id: plan
        env:
          IDSCHEMA_URL: ${{ vars.IDSCHEMA_URL }}
          IDSCHEMA_CLIENT_ID: ${{ secrets.IDSCHEMA_CLIENT_ID }}
          IDSCHEMA_CLIENT_SECRET: ${{ secrets.IDSCHEMA_CLIENT_SECRET }}
        run: |
          status=0
          # The text goes to the log, so that a blocked plan says there what to add to the manifest.
          idschema plan --out schema.plan --detailed-exitcode || status=$?
          if [ -f schema.plan ]; then idschema show schema.plan --format markdown >> "$GITHUB_STEP_SUMMARY"; fi
          if [ "$status" = 2 ]; then echo changes=true >> "$GITHUB_OUTPUT"; else exit "$status"; fi
      - uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
        with:
          name: schema-plan
          path: schema.plan
          retention-days: 7

  apply:
    name: Apply
    needs: plan
    if: needs.plan.outputs.changes == 'true'
    runs-on: ubuntu-latest
    environment: identity-apply
    # A migration takes about 25 minutes for each 100,000 users.
    timeout-minutes: 360
    steps:
      - name: Install idschema
        env:
          SOURCE: ${{ vars.IDSCHEMA_REPOSITORY }}
          REVISION: ${{ vars.IDSCHEMA_REVISION }}
        run: cargo install --locked --git "${SOURCE:?set IDSCHEMA_REPOSITORY}" --rev "${REVISION:?set IDSCHEMA_REVISION}" idschema
      - uses: actions/download-artifact@3e5f45b2cfb9172054b4087a40e8e0b5a5461e7c # v8.0.1
        with:
          name: schema-plan
      - name: Apply
        env:
          IDSCHEMA_URL: ${{ vars.IDSCHEMA_URL }}
          IDSCHEMA_CLIENT_ID: ${{ secrets.IDSCHEMA_CLIENT_ID }}
          IDSCHEMA_CLIENT_SECRET: ${{ secrets.IDSCHEMA_CLIENT_SECRET }}
          ALLOW_DESTROY: ${{ inputs.allow-destroy && 'yes' || '' }}
        # With exec, a cancelled job's signal reaches idschema, which says where the values are.
        run: exec idschema apply schema.plan ${ALLOW_DESTROY:+--allow-destroy}
