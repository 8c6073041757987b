# Include this in .gitlab-ci.yml, add a pipeline schedule, and set these variables:
#   RECIPE_ARCHIVE  the URL of an archive that scripts/release-archive has made
#   RECIPE_SHA256   its checksum
#   PUSH_URL        this repository's URL, with a token that may push
#   API_TOKEN       a token that may open merge requests
# A clean upgrade becomes a merge request. One that stops fails the job, and waits for `recipe upgrade --join`.
upgrade:
  image: buildpack-deps:stable
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  resource_group: upgrade
  before_script:
    - out=$(mktemp -d)
    - curl -fsSL -o "$out/recipe.tar.gz" "$RECIPE_ARCHIVE"
    - echo "$RECIPE_SHA256  $out/recipe.tar.gz" | sha256sum -c
    - tar -xf "$out/recipe.tar.gz" -C "$out" --strip-components=1
    - export PATH="$out/bin:$PATH"
    - git remote set-url origin "$PUSH_URL"
    - git config user.name "Nightly upgrade"
    - git config user.email "$GITLAB_USER_EMAIL"
  script:
    - branches=$(git for-each-ref refs/heads)
    - recipe upgrade --check --share > "$out/message"
    - |
      if [ "$branches" != "$(git for-each-ref refs/heads)" ]; then
        echo "This upgrade rebases topic branches, which a merge request cannot carry. Run it yourself."
        exit 1
      fi
    - |
      if [ -n "$(git status --porcelain)" ]; then
        git add -A
        git commit -q -F "$out/message"
        recipe build
        recipe diff --format markdown > "$out/body"
        recipe diff --format html > review.html
        git push -f origin HEAD:refs/heads/upgrade
        requests=$CI_API_V4_URL/projects/$CI_PROJECT_ID/merge_requests
        api() { curl -fsS -H "PRIVATE-TOKEN: $API_TOKEN" "$@"; }
        open=$(api "$requests?source_branch=upgrade&state=opened" | sed -n 's/^[^i]*"id":[0-9]*,"iid":\([0-9]*\).*/\1/p')
        api -o /dev/null ${open:+-X PUT} "$requests${open:+/$open}" -d source_branch=upgrade \
          --data-urlencode "target_branch=$CI_DEFAULT_BRANCH" \
          --data-urlencode "title=$(head -1 "$out/message")" --data-urlencode "description@$out/body"
      fi
  artifacts:
    when: always
    paths: [review.html, .recipe/logs]
