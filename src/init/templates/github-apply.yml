  apply__SUFFIX__:
    name: Apply__TITLE__
    __CONDITION__
    runs-on: ubuntu-latest
    environment: __ENVIRONMENT__
    concurrency: idschema-apply__SUFFIX__
    permissions:
      contents: read
      __APPROVAL_PERMISSION__
    steps:
      - uses: actions/checkout@de0fac2e4500dabe0009e67214ff5f5447ce83dd # v6.0.2
        with: {persist-credentials: false}
      - uses: __ACTION__
        with:
          command: apply
          __DOMAIN_INPUT__
          __APPROVAL_INPUTS__
        env:
          __PREFIX__URL: ${{ vars.__PREFIX__URL }}
          __PREFIX__CLIENT_ID: ${{ secrets.__PREFIX__CLIENT_ID }}
          __PREFIX__CLIENT_SECRET: ${{ secrets.__PREFIX__CLIENT_SECRET }}
