# `idschema init --ci gitlab --domains dev,prod` writes this as .gitlab-ci.yml.
# Reviews each merge request, applies each merge, and checks for drift on a schedule.
stages: [review, apply, report]

.idschema:
  image: buildpack-deps:bookworm-scm
  before_script:
    - work=$(mktemp -d) && archive=idschema-linux-$(uname -m).tar.gz
    - curl -fsSL --output-dir "$work" -O "${IDSCHEMA_RELEASE:?}/$archive" -O "$IDSCHEMA_RELEASE/$archive.sha256"
    - (cd "$work" && sha256sum --check "$archive.sha256" && tar -xzf "$archive" idschema)
    - export PATH="$work:$PATH"

# It has no credentials, so the domain's stay protected.
review:
  extends: .idschema
  stage: review
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
      changes: [idschema.yaml]
  script:
    - git fetch --quiet --depth 1 origin "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    # The request that adopts a domain, or mends the manifest, has no valid base.
    - |
      { git show FETCH_HEAD:idschema.yaml > "$work/base.yaml" && idschema validate "$work/base.yaml"; } > /dev/null 2>&1 ||
        cp idschema.yaml "$work/base.yaml"
    - |
      set -- --from "$work/base.yaml"
      for job in status-dev status-prod; do
        url="$CI_API_V4_URL/projects/$CI_PROJECT_ID/jobs/artifacts/$CI_DEFAULT_BRANCH/raw/status.json?job=$job"
        if curl -fsSL --header "JOB-TOKEN: $CI_JOB_TOKEN" --output "$work/$job.json" "$url"; then
          set -- "$@" --from "$work/$job.json"
        else
          echo "There is no $job, so this can't see that domain's users or references."
        fi
      done
    - idschema plan --all-domains "$@" --max-age 48 --allow-declared --color always

.on-merge: &on-merge
  if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE != "schedule"
  changes: [idschema.yaml]

.apply:
  extends: .idschema
  stage: apply
  # GitLab's own runners allow no more. If a migration is cut off, retry its job.
  timeout: 3h
  script:
    # A job that is retried, or started late, still has its old commit.
    - git fetch --quiet --depth 1 origin "$CI_DEFAULT_BRANCH"
    - |
      if ! git diff --quiet FETCH_HEAD -- idschema.yaml; then
        echo "A later commit has changed the manifest. Use its pipeline."
        exit 3
      fi
    - idschema apply ${DOMAIN:+--domain "$DOMAIN"} --auto-approve --allow-declared --color always

# Reviews take the status from the latest pipeline that succeeded, so each one saves it.
.status:
  extends: .idschema
  stage: report
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH
  script:
    - idschema status ${DOMAIN:+--domain "$DOMAIN"} --format json > status.json
  artifacts:
    paths: [status.json]
    expire_in: 3 days

.drift:
  extends: .idschema
  stage: report
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - code=0; idschema drift --strict ${DOMAIN:+--domain "$DOMAIN"} --color always || code=$?
    - if [ "$code" = 2 ]; then idschema pull --dry-run ${DOMAIN:+--domain "$DOMAIN"} --color always || true; fi
    - exit "$code"
  # Drift shows as a warning, and an error as a failure.
  allow_failure:
    exit_codes: [2]

apply-dev:
  extends: .apply
  variables: {DOMAIN: "dev"}
  environment: identity-dev
  resource_group: identity-dev
  rules:
    - <<: *on-merge

status-dev:
  extends: .status
  variables: {DOMAIN: "dev"}

drift-dev:
  extends: .drift
  variables: {DOMAIN: "dev"}

apply-prod:
  extends: .apply
  variables: {DOMAIN: "prod"}
  environment: identity-prod
  resource_group: identity-prod
  needs: [apply-dev]
  rules:
    - <<: *on-merge
      when: manual
      allow_failure: false

status-prod:
  extends: .status
  variables: {DOMAIN: "prod"}

drift-prod:
  extends: .drift
  variables: {DOMAIN: "prod"}
