# Copy to .gitlab-ci.yml. docs/gitops.md lists the variables to set.
stages: [dev, plan, prod]

default:
  image: buildpack-deps:bookworm-scm
  before_script:
    - archive=idschema-linux-$(uname -m).tar.gz
    - curl -fsSL --output-dir /tmp -O "${IDSCHEMA_RELEASE:?}/$archive" -O "$IDSCHEMA_RELEASE/$archive.sha256"
    - (cd /tmp && sha256sum --check "$archive.sha256" && tar -xzf "$archive" -C /usr/local/bin idschema)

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
    - idschema plan --all-domains --from /tmp/base.yaml --color always

.on-merge: &on-merge
  if: $CI_PIPELINE_SOURCE == "push" && $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  changes: [idschema.yaml]

.apply:
  rules:
    - <<: *on-merge
      when: manual
      allow_failure: true
  resource_group: identity
  # A recreate takes about 50 minutes for each 100,000 users. If one is cut off, retry its job.
  timeout: 6h

dev:
  extends: .apply
  stage: dev
  environment: identity-dev
  rules: [*on-merge]
  script:
    - idschema apply --domain dev --auto-approve --color always

# For a remove, a recreate or a migration, which the job above refuses. Retry that job afterwards.
dev-destructive:
  extends: .apply
  stage: dev
  environment: identity-dev
  script:
    - idschema apply --domain dev --auto-approve --allow-destroy --color always

plan-prod:
  stage: plan
  needs: [dev]
  rules: [*on-merge]
  script:
    - idschema plan --domain prod --out prod.plan --color always
  artifacts:
    paths: [prod.plan]
    access: developer
    expire_in: 1 week

prod:
  extends: .apply
  stage: prod
  needs: [plan-prod]
  environment: identity-prod
  script:
    - idschema apply prod.plan --color always

prod-destructive:
  extends: prod
  script:
    - idschema apply prod.plan --allow-destroy --color always

drift:
  stage: plan
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  parallel:
    matrix:
      - DOMAIN: [dev, prod]
  script:
    - status=0; idschema drift --strict --domain "$DOMAIN" --color always || status=$?
    - if [ "$status" = 2 ]; then idschema pull --dry-run --domain "$DOMAIN" --color always || true; fi
    - exit "$status"
  # Drift shows as a warning, and an error as a failure.
  allow_failure:
    exit_codes: [2]
