apply__SUFFIX__:
  extends: .apply
  variables: {DOMAIN: "__DOMAIN__"}
  environment: identity__SUFFIX__
  resource_group: identity__SUFFIX__
  __NEEDS__
  rules:
    - <<: *on-merge
      __APPROVAL__

status__SUFFIX__:
  extends: .status
  variables: {DOMAIN: "__DOMAIN__"}

drift__SUFFIX__:
  extends: .drift
  variables: {DOMAIN: "__DOMAIN__"}
