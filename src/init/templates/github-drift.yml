  drift__SUFFIX__:
    name: Check for drift__TITLE__
    if: github.event_name == 'schedule'
    runs-on: ubuntu-latest
    environment: identity__SUFFIX__
    concurrency: idschema-drift__SUFFIX__
    permissions:
      contents: read
      issues: write # the report
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: __ACTION__
        with:
          command: drift
          __DOMAIN_INPUT__
        env:
          __PREFIX__URL: ${{ vars.__PREFIX__URL }}
          __PREFIX__CLIENT_ID: ${{ secrets.__PREFIX__CLIENT_ID }}
          __PREFIX__CLIENT_SECRET: ${{ secrets.__PREFIX__CLIENT_SECRET }}
