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

# For a remove or recreate, start this job with the variable ALLOW_DESTROY set to yes.
apply:
  stage: apply
  needs: [plan]
  rules:
    - if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
      changes: [idschema.yaml]
      when: manual
  environment: identity
  resource_group: identity
  script:
    - if [ "$ALLOW_DESTROY" = yes ]; then idschema apply schema.plan --allow-destroy; else idschema apply schema.plan; fi

drift:
  stage: plan
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - idschema drift --color always
  # Drift shows as a warning, and an error as a failure.
  allow_failure:
    exit_codes: [2]
