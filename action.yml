name: Install idschema
description: Puts idschema on the PATH, from this repository's release, or else built once and cached.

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
      # From the action's own folder, so that nothing in the caller's repository can affect the build.
      run: cd "$GITHUB_ACTION_PATH" && cargo install --locked --path . --root "$RUNNER_TEMP/idschema"
