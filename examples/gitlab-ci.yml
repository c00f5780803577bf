# Copy to .gitlab-ci.yml. docs/gitops.md lists the variables to set.
stages: [plan, apply]

default:
  image: rust:1.95
  before_script:
    - cargo install --locked --git "${IDSCHEMA_REPOSITORY:?}" --rev "${IDSCHEMA_REVISION:?}" idschema

# It needs no credentials, so the domain's can stay protected.
review:
  stage: plan
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
      changes: [idschema.yaml]
  script:
    - git fetch --depth 1 origin "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    - |
      git show FETCH_HEAD:idschema.yaml > /tmp/base.yaml || echo 'attributes: []' > /tmp/base.yaml
    - idschema plan --from /tmp/base.yaml --color always

plan:
  stage: plan
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      changes: [idschema.yaml]
  script:
    - idschema plan --out schema.plan --color always
  artifacts:
    paths: [schema.plan]
    access: developer
    expire_in: 1 week

.apply:
  stage: apply
  needs: [plan]
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      changes: [idschema.yaml]
      when: manual
      allow_failure: true
  environment: identity
  resource_group: identity
  # A migration takes about 25 minutes for each 100,000 users. If one is cut off, retry its job.
  timeout: 6h

apply:
  extends: .apply
  script:
    - idschema apply schema.plan --color always

# For a remove, a recreate or a migration.
apply-destructive:
  extends: .apply
  script:
    - idschema apply schema.plan --allow-destroy --color always

drift:
  stage: plan
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - idschema drift --color always
  # Drift shows as a warning, and an error as a failure.
  allow_failure:
    exit_codes: [2]
