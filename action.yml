name: idschema
description: Reviews, applies or checks for drift the custom user attributes of an OCI IAM identity domain.

inputs:
  command:
    description: review, apply or drift. With none, the action only puts idschema on the PATH.
  domain:
    description: The name of one of the manifest's domains. With none, a review covers them all.
  file:
    description: The manifest, from the root of the repository.
    default: idschema.yaml
  allow-destroy:
    description: For review and apply, attributes that may be removed or recreated though the manifest doesn't say so.
  approval-environment:
    description: For apply, refuse unless a reviewer has approved this run for that environment.
  approved-by-hand:
    description: If true, whoever started this run has approved it.
  args:
    description: Further flags for plan, apply or drift, such as --if-match.

runs:
  using: composite
  steps:
    - name: Fetch the release
      id: release
      shell: bash
      env:
        REPOSITORY: ${{ github.action_repository }}
        REF: ${{ github.action_ref }}
      run: | # zizmor: ignore[github-env] the folder is the action's own
        cd "$GITHUB_ACTION_PATH"
        tag=v$(sed -n 's/^version = "\(.*\)"$/\1/p' Cargo.toml)
        # Any other ref gets the release only if it is the commit that the release was built from.
        commit=${REF:-none}
        if [ "$REF" = "$tag" ]; then commit=; fi
        status=0
        bash scripts/install.sh "$GITHUB_SERVER_URL/$REPOSITORY/releases/download/$tag" "$RUNNER_TEMP/idschema/bin" "$commit" || status=$?
        if [ "$status" = 2 ]; then
          sources=$(find Cargo.toml Cargo.lock src -type f | sort | git hash-object --stdin-paths | git hash-object --stdin)
          echo "sources=$sources" >> "$GITHUB_OUTPUT"
        elif [ "$status" != 0 ]; then
          exit "$status"
        fi
        echo "$RUNNER_TEMP/idschema/bin" >> "$GITHUB_PATH"
    - name: Look for an earlier build
      id: cache
      if: steps.release.outputs.sources != ''
      uses: actions/cache@cdf6c1fa76f9f475f3d7449005a359c84ca0f306 # v5.0.3
      with:
        path: ${{ runner.temp }}/idschema/bin
        key: idschema-${{ runner.os }}-${{ runner.arch }}-${{ steps.release.outputs.sources }}
    - name: Build
      if: steps.release.outputs.sources != '' && steps.cache.outputs.cache-hit != 'true'
      shell: bash
      # From the action's own folder, so that nothing in the caller's repository can affect the build,
      # and without the domain's credentials.
      run: |
        unset "${!IDSCHEMA_@}" "${!OCI_@}" "${!ACTIONS_ID_TOKEN_@}"
        cd "$GITHUB_ACTION_PATH" && cargo install --locked --path . --root "$RUNNER_TEMP/idschema"
    - name: Run the command
      id: command
      if: inputs.command != ''
      shell: bash
      env:
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_DOMAIN: ${{ inputs.domain }}
        INPUT_FILE: ${{ inputs.file }}
        INPUT_ALLOW_DESTROY: ${{ inputs.allow-destroy }}
        INPUT_APPROVAL_ENVIRONMENT: ${{ inputs.approval-environment }}
        INPUT_APPROVED_BY_HAND: ${{ inputs.approved-by-hand }}
        INPUT_ARGS: ${{ inputs.args }}
        INPUT_GITHUB_TOKEN: ${{ github.token }}
      # With exec, a cancelled job's signal reaches the script.
      run: exec python3 -B "$GITHUB_ACTION_PATH/action/main.py" "$INPUT_COMMAND"
    # Also after a failure, since a review has to know of a migration that was cut off.
    - name: Read the domain's status
      id: status
      if: always() && (inputs.command == 'apply' || inputs.command == 'drift')
      shell: bash
      env:
        INPUT_DOMAIN: ${{ inputs.domain }}
        INPUT_FILE: ${{ inputs.file }}
      run: exec python3 -B "$GITHUB_ACTION_PATH/action/main.py" save-status
    - name: Keep the status for reviews
      id: upload
      if: always() && steps.status.outputs.path != ''
      uses: actions/upload-artifact@bbbca2ddaa5d8feaa63e36b76fdaad77386f024f # v7.0.0
      with:
        name: ${{ steps.status.outputs.name }}
        path: ${{ steps.status.outputs.path }}
        overwrite: true
        retention-days: 3
